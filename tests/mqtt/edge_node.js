// An edge node made with Eclipse Tahu's sparkplug-client. Each line of standard input is one call of a method.
const readline = require("readline");
const sparkplug = require("sparkplug-client");

const node = sparkplug.newClient({
  serverUrl: process.argv[2], username: "", password: "", groupId: "West", edgeNode: "north", clientId: "edge",
  keepalive: 600,
});
const device = [
  { name: "Run1/P", alias: 0, type: "Double", value: 61.2, properties: { engUnit: { type: "String", value: "bar" } } },
  { name: "Run1/T", alias: 1, type: "Int16", value: -87 },
  { name: "Run2", type: "Template", value: { templateRef: "Run", metrics: [{ name: "P", type: "Float", value: 2.5 }] } },
];

function beBorn() {
  node.publishNodeBirth({ timestamp: Date.now(), metrics: [{ name: "Node Control/Rebirth", type: "Boolean", value: false }] });
  node.publishDeviceBirth("meter", { timestamp: Date.now(), metrics: device });
}

node.on("birth", beBorn);
// The broker confirms this message only after it has dealt with the births.
node.once("birth", () => node.client.publish("born", "", { qos: 1 }, () => console.log("born")));
node.on("ncmd", ({ metrics }) => {
  if (metrics.some(({ name, value }) => name === "Node Control/Rebirth" && value === true)) beBorn();
});
readline.createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [method, ...values] = JSON.parse(line);
    node[method](...values);
  })
  .on("close", () => process.exit());
