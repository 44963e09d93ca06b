// An OPC UA server that shares no code with asyncua. It takes commands as JSON lines, and answers each with "done".
const fs = require("node:fs");
const readline = require("node:readline");
const path = require("node:path");
const ua = require("node-opcua");

const { port, folder, namespace, perCall, password, sessions } = JSON.parse(process.argv[2]);
const store = (name, open) =>
  new ua.OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: open });
const variant = (value) => ({
  dataType: ua.DataType.Double,
  arrayType: Array.isArray(value) ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar,
  value,
});

async function main() {
  const clients = store("clients", false);
  const server = new ua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    nodeset_filename: [ua.nodesets.standard],
    serverCertificateManager: clients,
    userCertificateManager: store("users", true),
    securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => ua.SecurityPolicy[name],
    ),
    userManager: { isValidUser: (user, given) => user === "meter" && given === password },
    serverCapabilities: {
      minSupportedSampleRate: 0,
      maxSessions: sessions ?? 10,
      operationLimits: { maxNodesPerRead: perCall, maxMonitoredItemsPerCall: perCall, maxNodesPerBrowse: perCall },
    },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const own = space.registerNamespace(namespace);
  const find = (name) => own.findNode(`s=${name}`);
  const commands = {
    add({ name, value }) {
      const node = own.addVariable({
        organizedBy: space.rootFolder.objects,
        browseName: name,
        nodeId: `s=${name}`,
        dataType: "Double",
        valueRank: Array.isArray(value) ? 1 : -1,
        minimumSamplingInterval: 0,
      });
      node.setValueFromSource(variant(value));
    },
    analog({ name, value, unit }) {
      own
        .addAnalogDataItem({
          organizedBy: space.rootFolder.objects,
          browseName: name,
          nodeId: `s=${name}`,
          dataType: "Double",
          engineeringUnits: ua.standardUnits[unit],
          engineeringUnitsRange: { low: 0, high: 100 },
        })
        .setValueFromSource(variant(value));
    },
    set({ name, value, status, time }) {
      const code = ua.getStatusCodeFromCode((status & 0xffff0000) >>> 0);
      const flags = status & 0xffff;
      const flagged = flags ? Object.assign(ua.StatusCode.makeStatusCode(code, 0), { _extraBits: flags }) : code;
      find(name).setValueFromSource(variant(value), flagged, new Date(time));
    },
    historize: ({ name }) => space.installHistoricalDataNode(find(name), { maxOnlineValues: 10000 }),
    trust: ({ file }) => clients.trustCertificate(fs.readFileSync(file)),
  };
  await server.start();
  console.log("done");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const command = JSON.parse(line);
    await commands[command.do](command);
    console.log("done");
  }
  process.exit(0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
