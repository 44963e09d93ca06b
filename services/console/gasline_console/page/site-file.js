// Word that the site file on disk is not the one in force. It stands beside any other banner.

import { h } from "./dom.js";

const reload = () => h("code", "gasline reload");
const NOTICES = {
  changed: () => ["The site file on disk is not the one in force.", [reload(), " takes it up, and so does a restart."]],
  refused: () => ["The site file on disk was refused.", ["The earlier one stays in force. ", h("a", { href: "#/health" }, "See why")]],
  mixed: () => ["The services run different site files.", ["Give every machine the same file, then run ", reload(), "."]],
};

export function siteFileBanner({ status, lost }) {
  const [headline, text] = NOTICES[status.site_file]?.() ?? [];
  return headline && !lost && h("p.banner.amber", { key: "site-file", role: "status" }, h("strong", headline), " ", text);
}
