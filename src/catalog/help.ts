/** What `describe("help")` says. */
export const HELP = `A script is the body of an async function, in TypeScript or JavaScript. Its value is what it returns.
Each source is a global, and each operation takes one object: await shop.listOrders({ status: "open" }).
Use Promise.all for parallel calls. Filter and aggregate in the script, and return only what you need.
A failed call throws an error with code, message, path and data. op(args, { raw: true }) gives the whole answer.
Bytes are Uint8Array. Integers beyond 2^53 are strings of digits. Return an image block to see the image.
There is no import, fetch, file system or process. console.log is shown in the reply.
A call that needs approval pauses the run; after a person approves, continue with execute({ resume: "run_…" }).

Helpers
pick(rows, fields)  first(rows, n = 5)  sum(rows, field)  count(rows, field)  table(rows, max = 10)  sleep(ms)
  Fields may be dotted. count tallies by value; table gives Markdown.
parseCsv(text) rows by header  toCsv(rows)  parseYaml(text)  parseXml(text) by element name, with @attributes and #text
await paginate(path, args, { maxPages: 20 })  all items of a paged operation

Built-ins (describe one for details)
sluice.search({ query, source?, limit? })  sluice.describe({ name })  sluice.schema({ name })
sluice.result({ id, offset?, limit? })  an earlier result by its res_… handle, without fetching it again
sluice.query({ id, where?, groupBy?, aggregate?, sort?, select?, limit? })  rows of a stored result
  where: [{ field, op, value }], op one of = != < <= > >= contains not_contains in
  aggregate: { op: "sum" | "avg" | "min" | "max" | "count" | "uniq", field }; sort: "-field" descends
sluice.export({ id, format: "json" | "jsonl" | "csv" })  a file for the person
sluice.state.get/set/delete/list({ key, value })  values kept between runs
sluice.runs()  your earlier runs; sluice.undo({ run }) puts back what one of them changed
sluice.request({ need })  asks the maintainers for a source or an endpoint that is missing
skills.<name>(args)  saved scripts, whose arguments are \`input\`; sluice.skills.save({ name, description, code }) saves one`;

export const PYTHON_HELP = `A Python script may use await and return at its top level. Its value is what it returns, or its last expression.
Each source is a global, and takes keyword arguments in snake_case: await shop.list_orders(status="open").
Results are plain dicts and lists, whose keys keep their spelling. Use asyncio.gather for parallel calls.
A failed call raises SluiceError with code, message, path and data. op(..., _raw=True) gives the whole answer.
The standard library is there; files, the network and other packages are not. print is shown in the reply.
Helpers: pick(rows, fields)  first(rows, n=5)  sum(rows, field)  count(rows, field)  table(rows, max=10)
parse_csv(text)  to_csv(rows)  parse_yaml(text)  parse_xml(text)
await paginate(path, args, max_pages=20)  await search(query)  await describe(name)  await sluice.result("res_…")`;
