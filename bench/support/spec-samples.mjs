// Arguments and responses in the shape of a spec. Values come in two versions: a read gives the first, and a write sends
// the second, so that each write changes something.

const METHODS = ["get", "post", "put", "patch", "delete"];
/** A write sends its required fields, and this many of the others. */
const OPTIONAL_FIELDS = 3;
const TEXTS = {
  "date-time": (n) => `2030-01-0${n}T00:00:00Z`,
  date: (n) => `2030-01-0${n}`,
  email: (n) => `user${n}@example.invalid`,
  uri: (n) => `https://example.invalid/${n}`,
  uuid: (n) => `00000000-0000-4000-8000-00000000000${n}`,
};

/** Every operation, with `args()` and `response()`. The limits on values that a sample cannot meet are taken out of `spec`. */
export function operationsOf(spec) {
  JSON.stringify(spec, (_key, node) => {
    if (typeof node?.type === "string")
      for (const key of ["pattern", "minLength", "maxLength", "minimum", "maximum", "minItems"]) delete node[key];
    return node;
  });
  const step = (at, key) => at?.[decodeURIComponent(key).replaceAll("~1", "/")];
  const deref = (node) =>
    typeof node?.$ref === "string" ? deref(node.$ref.split("/").slice(1).reduce(step, spec)) : (node ?? {});

  /** A schema with its `allOf` parts and its first alternative. */
  function flat(schema, depth = 0) {
    const own = deref(schema);
    const inner = depth > 4 ? [] : [...(own.allOf ?? []), ...(own.oneOf ?? own.anyOf ?? []).slice(0, 1)];
    const parts = [...inner.map((each) => flat(each, depth + 1)), own];
    const properties = Object.assign({}, ...parts.map((part) => part.properties));
    const required = parts.flatMap((part) => (Array.isArray(part.required) ? part.required : []));
    return { ...Object.assign({}, ...parts), properties, required };
  }

  /** A text is a record's id in a path and in a field whose name says so. */
  function sample(schema, n, depth, isId = false) {
    const { type, format, enum: options, items, properties, required } = flat(schema);
    if (options) return options[(n - 1) % options.length] ?? options[0];
    if (type === "array" || items) return depth > 0 ? [sample(items, n, depth - 1)] : [];
    const names = Object.keys(properties);
    if (type === "object" || names.length) {
      const writable = names.filter((name) => !flat(properties[name]).readOnly);
      const optional = writable.filter((name) => !required.includes(name) && !/^(id|kind|apiVersion)$/.test(name));
      const sent = [
        ...required.filter((name) => writable.includes(name) || !names.includes(name)),
        ...(depth > 2 ? optional.slice(0, OPTIONAL_FIELDS) : []),
      ];
      const shown = depth > 0 ? names.filter((name) => !flat(properties[name]).writeOnly) : [];
      const chosen = n === 1 ? shown : depth > -3 ? sent : [];
      return Object.fromEntries(
        chosen.map((name) => [name, sample(properties[name], n, depth - 1, /id$/i.test(name))]),
      );
    }
    if (type === "boolean") return n === 2;
    return type === "integer" || type === "number" ? n : (TEXTS[format]?.(n) ?? `${isId ? "id" : "a"}${n}`);
  }

  const schemaIn = (holder) => {
    const content = deref(holder).content ?? {};
    return (content["application/json"] ?? Object.values(content)[0])?.schema;
  };

  return Object.entries(spec.paths).flatMap(([path, item]) =>
    METHODS.filter((method) => item[method]).map((method) => {
      const { parameters = [], requestBody, responses = {} } = item[method];
      const needed = [...(item.parameters ?? []), ...parameters]
        .map(deref)
        .filter((each) => each.required || each.in === "path");
      const status = Object.keys(responses).find((each) => /^2\d\d$/.test(each));
      const output = schemaIn(responses[status ?? "default"]);
      const literals = path.replace(/[#?].*/, "").split(/\{[^}]+\}/);
      // A PATCH that declares no fields, as those of Kubernetes do not, gets those of the record that it returns.
      const declared = flat(schemaIn(requestBody));
      const isOpaque =
        method === "patch" && declared.type === "object" && Object.keys(declared.properties).length === 0;
      const sendsBody = schemaIn(requestBody) && (method !== "delete" || deref(requestBody).required);
      return {
        method: method.toUpperCase(),
        path,
        pattern: new RegExp(`^${literals.map((each) => each.replace(/[^\w/]/g, "\\$&")).join("[^/]+")}$`),
        fixed: literals.join("").length,
        // A POST counts as an update when its path ends in a record's id.
        isEdit: method === "post" ? /\}(\.json)?$/.test(path) : method !== "get",
        args: () => ({
          ...Object.fromEntries(
            needed
              .filter(({ name }) => !/^content-type$/i.test(name))
              .map(({ name, schema }) => [name, sample(schema, 1, 1, true)]),
          ),
          ...(sendsBody && { body: sample(isOpaque && output ? output : schemaIn(requestBody), 2, 4) }),
        }),
        response: () => ({ status: Number(status ?? 200), body: output && sample(output, 1, 4) }),
      };
    }),
  );
}
