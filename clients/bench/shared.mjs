import { createRequire } from "node:module";

export const require = createRequire(new URL("../node/", import.meta.url));
export const address = { host: "127.0.0.1", port: Number(process.argv[2]) };

/** Calls `task` on each number below `count`, with so many calls in flight. */
export async function inFlight(width, count, task) {
  let next = 0;
  const lane = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: width }, lane));
}

export function table(head, rows) {
  const rule = head.map((_, column) => (column ? "---:" : "---"));
  for (const row of [head, rule, ...rows]) console.log(`| ${row.join(" | ")} |`);
}

export const rounded = (number) => Math.round(number).toLocaleString("en");
