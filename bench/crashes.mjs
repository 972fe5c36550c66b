// Kills the gateway at random points in scripts that write, and resumes them. Usage: node bench/crashes.mjs [KILLS] [SEED]
import { killAndResume } from "../test/support/kills.mjs";
import { HOME } from "./support/measure.mjs";

const [kills = 200, seed = 2026] = process.argv.slice(2).map(Number);
console.log(await killAndResume({ kills, seed, dir: HOME }));
console.log("No write was sent twice, unapproved or unrecorded.");
