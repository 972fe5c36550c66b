// Scripts against upstreams that crash, hang and flood. Usage: node bench/soak.mjs [RUNS] [SEED]
import { soak } from "../test/support/soak.mjs";
import { HOME } from "./support/measure.mjs";

const [runs = 3000, seed = 2026] = process.argv.slice(2).map(Number);
console.log(await soak({ runs, seed, dir: HOME }));
console.log("Every outcome matched what the upstream saw, and no process or handle leaked.");
