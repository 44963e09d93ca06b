// modbus-serial's server, which shares no code with pymodbus. Its one argument is JSON:
//   { port or path, enron, values: [[device, table, address, type, value, order], ...] }
// Node's own Buffer lays the values out. Any other address is refused, and any other device stays silent.
const { ServerSerial, ServerTCP } = require("modbus-serial");

const { port, path, enron, values } = JSON.parse(process.argv[2]);
const WRITERS = {
  int16: [2, "writeInt16BE"], uint16: [2, "writeUInt16BE"], int32: [4, "writeInt32BE"], uint32: [4, "writeUInt32BE"],
  int64: [8, "writeBigInt64BE"], uint64: [8, "writeBigUInt64BE"], float32: [4, "writeFloatBE"], float64: [8, "writeDoubleBE"],
};
const cells = new Map();
const devices = new Set();

for (const [device, table, address, type, value, order] of values) {
  devices.add(device);
  if (type === "bit") {
    cells.set(`${device} ${table} ${address}`, Boolean(value));
    continue;
  }
  const [size, writer] = WRITERS[type];
  const plain = Buffer.alloc(size);
  plain[writer](writer.includes("Big") ? BigInt(value) : Number(value));
  const wire = order ? Buffer.from([...order].map((letter) => plain["ABCDEFGH".indexOf(letter)])) : plain;
  const width = enron && size > 2 ? 4 : 2;
  for (let at = 0; at < size; at += width) cells.set(`${device} ${table} ${address + at / width}`, wire.readUIntBE(at, width));
}

const reader = (table) => (address, device) => {
  if (!devices.has(device)) return new Promise(() => {});
  const key = `${device} ${table} ${address}`;
  return cells.has(key) ? Promise.resolve(cells.get(key)) : Promise.reject({ modbusErrorCode: 2 });
};
const vector = {
  getHoldingRegister: reader("holding"), getInputRegister: reader("input"),
  getCoil: reader("coil"), getDiscreteInput: reader("discrete"),
};
const enronTables = { booleanRange: [1001, 1999], shortRange: [3001, 3999], longRange: [5001, 5999], floatRange: [7001, 7999] };
const options = { unitID: 255, enron, enronTables };
const server = path
  ? new ServerSerial(vector, { ...options, path, baudRate: 19200, interval: 5 })
  : new ServerTCP(vector, { ...options, host: "127.0.0.1", port });
server.on("initialized", () => console.log("ready"));
server.on("socketError", () => {});
