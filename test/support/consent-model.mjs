// What the manual says of answers, as a small program. It shares no code with the product. It runs a script itself, and
// knows a pause's plan only as a person does, from what the product showed.
const AsyncFunction = (async () => {}).constructor;

export const EFFECTS = { note: "write", pay: "write", drop: "destructive" };
export const keyOf = ({ name, body }) => `${name} ${JSON.stringify(Object.entries(body).sort())}`;
export const resultOf = ({ amount }) => ({ id: amount * 3 });

const fromShown = ({ n, path, args }) => ({ n, name: path.slice("shop.".length), body: args.body });
const isDefault = (reason) => reason === "write" || reason === "destructive";

/** A rule with a condition is passed over while the amount is not known. */
function rulingOn(policy, { name, body }) {
  const holds = ({ op, value }) => typeof body.amount === "number" && body.amount > value === (op === ">");
  const rules = policy.rules.filter(({ match, when = [] }) => match === `shop.${name}` && when.every(holds));
  const end = rules.findIndex(({ decision }) => decision !== "ask");
  const decision = rules[0]?.decision ?? policy[EFFECTS[name]];
  const reasons = rules.length
    ? rules.slice(0, end === -1 ? undefined : end).map((rule) => JSON.stringify(rule))
    : [EFFECTS[name]];
  return [decision, decision === "ask" ? reasons : []];
}

/** `world` has the policy, the version of the skill's text and of each operation's address, and the grants. */
export class ModelRun {
  status = "running";
  sent = [];
  waiting = [];
  /** A waiting call was denied, which stops the run at a moment that the model does not know. */
  stopped = false;
  #world;
  #calls = [];
  #allowed = [];
  #rejected = new Set();
  #plan = [];
  #shown;

  constructor(world, code, skill) {
    this.#world = world;
    const shop = Object.fromEntries(Object.keys(EFFECTS).map((name) => [name, ({ body }) => this.#call(name, body)]));
    const run = (text, input) => new AsyncFunction("shop", "skills", "input", text)(shop, skills, input);
    const skills = { job: (input) => run(skill, input) };
    shop.look = async () => ({ id: 7 });
    run(code).then(
      () => Object.assign(this, { status: "done" }),
      () => Object.assign(this, { status: "failed" }),
    );
  }

  /** What an answer given now would rely on. */
  #versions = ({ name, body }) => `${this.#world.routes[name]} ${body.inSkill ? this.#world.skill : ""}`;

  #call(name, body) {
    return new Promise((resolve, reject) => {
      const call = { name, body, resolve, reject };
      this.#calls.push(call);
      this.#decide(call);
    });
  }

  #decide(call) {
    const [decision, reasons] = rulingOn(this.#world.policy, call);
    const { waited, answer } = call;
    if (decision === "deny") {
      this.stopped ||= waited === true;
      return call.reject(new Error("denied"));
    }
    if (answer === "no") return call.reject(new Error("rejected"));
    const named = answer === "yes" && call.versions === this.#versions(call);
    const setAside =
      this.#rejected.has(keyOf(call)) || this.waiting.some((other) => other.leftOut && keyOf(other) === keyOf(call));
    const open = decision === "ask" && !waited && !setAside;
    const entry = (open || named) && this.#plan.find((each) => this.#fits(each, call, reasons));
    if (entry) entry.used = true;
    if (
      named ||
      entry ||
      (open && reasons.every((reason) => this.#isAllowed(call, reason))) ||
      (decision === "allow" && !waited)
    ) {
      this.sent.push(call);
      if (call.body.fails) return call.reject(new Error("failed"));
      call.result = resultOf(call.body);
      return call.resolve(call.result);
    }
    Object.assign(call, {
      waited: true,
      answer: undefined,
      reasons,
      versions: this.#versions(call),
    });
    this.waiting.push(call);
  }

  #isAllowed({ name, body }, reason) {
    const { routes, skill, grants } = this.#world;
    if (isDefault(reason) && [...grants.values()].some((grant) => grant[name] === routes[name])) return true;
    return this.#allowed.some(
      (each) =>
        each.name === name &&
        each.reason === reason &&
        each.route === routes[name] &&
        (!body.inSkill || each.skill === skill),
    );
  }

  /** The real call that a shown call turned out to be. */
  #real(shown) {
    if (shown.call) return shown.call;
    const twins = shown.later.filter((other) => other.n < shown.n && keyOf(other) === keyOf(shown)).length;
    return this.#calls.slice(shown.after).filter((call) => this.#sameArguments(shown, call))[twins];
  }

  #sameArguments(shown, call) {
    const filled = Object.entries(shown.body).map(([field, value]) => {
      const n = Number(/^⟨`id` from call (\d+)⟩$/.exec(value)?.[1]);
      if (!n) return [field, value];
      const source = shown.all.find((each) => each.n === n);
      return [field, (source && this.#real(source)?.result?.id) ?? "unknown"];
    });
    return keyOf({ name: shown.name, body: Object.fromEntries(filled) }) === keyOf(call);
  }

  #fits(entry, call, reasons) {
    const sameReason = reasons.every((reason) => entry.reasons.some((shown) => shown === reason || isDefault(reason)));
    const later = this.#calls.indexOf(call) >= entry.after;
    return (
      !entry.used && later && sameReason && entry.versions === this.#versions(call) && this.#sameArguments(entry, call)
    );
  }

  /** Lets the script go as far as it can. */
  async settle() {
    await new Promise(setImmediate);
    if (this.stopped) this.status = "failed";
    else if (this.status === "running" && this.waiting.length) this.status = "paused";
  }

  /** Takes note of what the product shows. Returns the waiting calls by the numbers that it gave them. */
  see({ calls, ahead = [], plan }) {
    const { policy, routes, skill } = this.#world;
    const free = [...this.waiting];
    const all = calls.filter(({ status }) => status === "waiting").map(fromShown);
    for (const shown of all) {
      const at = free.findIndex((call) => (call.n === undefined ? keyOf(call) === keyOf(shown) : call.n === shown.n));
      [shown.call] = free.splice(at, 1);
      shown.call.n = shown.n;
    }
    const later = [...ahead, ...plan.reads.filter(({ path }) => path.slice("shop.".length) in EFFECTS)].map(fromShown);
    for (const shown of later) {
      const [, reasons] = rulingOn(policy, shown);
      Object.assign(shown, {
        all,
        later,
        after: this.#calls.length,
        reasons,
        versions: this.#versions(shown),
      });
      all.push(shown);
    }
    const entries = later.slice(0, ahead.length);
    const operations = plan.operations.flatMap(({ path }) => {
      const name = path.slice("shop.".length);
      const reasons = [...this.waiting, ...entries].flatMap((call) => (call.name === name ? call.reasons : []));
      return (reasons.length ? reasons : rulingOn(policy, { name, body: {} })[1]).map((reason) => ({ name, reason }));
    });
    const strongest = [...this.waiting, ...entries].some((call) => call.reasons.length && call.name === "drop")
      ? "destructive"
      : "write";
    this.#shown = {
      entries,
      operations: operations.filter(({ name }) => strongest === "destructive" || name !== "drop"),
      routes: { ...routes },
      skill,
    };
  }

  /** Whether the answer is taken. `numbers` are those of the calls that it names. */
  answer(yes, width, numbers) {
    const open = this.waiting.filter((call) => !call.answer);
    const chosen = open.filter(({ n }) => numbers?.includes(n) ?? true);
    const { entries, operations, routes, skill } = this.#shown;
    const world = this.#world;
    const granted = operations.filter(({ reason }) => isDefault(reason)).map(({ name }) => name);
    if (chosen.length === 0 || (yes && width && width !== "run" && chosen.length < open.length)) return false;
    if (yes && width === "source" && granted.some((name) => routes[name] !== world.routes[name])) return false;
    for (const call of open)
      if (chosen.includes(call)) Object.assign(call, { answer: yes ? "yes" : "no", leftOut: false });
      else if (yes) call.leftOut = true;
    if (!yes) for (const call of chosen) this.#rejected.add(keyOf(call));
    if (!yes || !width) return true;
    if (width === "plan") this.#plan = entries;
    const forRun =
      {
        run: chosen.flatMap(({ name, reasons }) => reasons.map((reason) => ({ name, reason }))),
        plan: [],
        script: operations,
      }[width] ?? operations.filter(({ reason }) => !isDefault(reason));
    this.#allowed.push(...forRun.map(({ name, reason }) => ({ name, reason, route: routes[name], skill })));
    if (width === "always") for (const name of granted) world.grants.set(name, { [name]: routes[name] });
    if (width === "source" && granted.length)
      world.grants.set("shop", { ...world.routes, ...(!granted.includes("drop") && { drop: undefined }) });
    return true;
  }

  /** Whether the run went on. With no answer, it stays as it is. */
  async resume() {
    if (!this.waiting.some((call) => call.answer)) return false;
    this.status = "running";
    for (const call of [...this.waiting]) {
      this.waiting.splice(this.waiting.indexOf(call), 1);
      this.#decide(call);
    }
    await this.settle();
    return true;
  }
}
