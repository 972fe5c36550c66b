import { termsOf } from "../../core/terms.ts";

/** What an operation does to its resource. Any other verb, such as "merge", is matched as a word. */
export type Action = "get" | "list" | "search" | "create" | "update" | "delete";

const setOf = (words: string): Set<string> => new Set(termsOf(words));

function byTerm(verbs: Partial<Record<Action, string>>): Map<string, Action> {
  const actions = ["get", "list", "search", "create", "update", "delete"] as const;
  return new Map(actions.flatMap((action) => termsOf(verbs[action] ?? "").map((term) => [term, action] as const)));
}

/** Verbs that say nothing but the action. */
export const PLAIN_VERBS = byTerm({
  get: "get fetch retrieve read show view see display return inspect describe obtain",
  list: "list enumerate",
  search: "search find lookup query",
  create: "create make add new insert generate",
  update: "update edit change modify set patch alter replace",
  delete: "delete remove erase destroy drop",
});

/** At the start of a request these imply an action, and may also be in the name of an operation that does just that. */
export const TELLING_VERBS = byTerm({
  get: "check download export look",
  list: "count browse",
  search: "grep locate",
  create: `post send write draft compose open file raise submit schedule book invite comment reply upload attach publish
    start record log leave register save store put take share link remind dm issue report request spin remember`,
  update: `close reopen archive unarchive resolve complete finish mark rename move assign reassign unassign reschedule label
    tag flag enable disable activate deactivate upgrade downgrade fix correct turn extend postpone`,
  delete: "cancel clear revoke trash discard purge forget unsubscribe kick",
});

/** Verbs for deeds of no class. Whatever does one is no read. */
export const DEEDS =
  setOf(`merge approve accept decline reject refund pay void star fork follow unfollow pin lock unlock restart
  reboot stop pause resume retry rerun run execute trigger deploy copy duplicate restore transfer forward click press type fill
  hover navigate visit append push commit sync import convert sign subscribe join react play`);

/** Words that make a request polite or vague. */
export const FILLER =
  setOf(`able also am assist assistance available based best better could currently detailed give going good
  got hello help hey hi information interested just kindly know let like looking may maybe more most much must need not now
  one only out provide quickly really regarding relevant s specific specifically sure t take tell thank things think try up
  use using very want way well wish wonder yes`);

/** Words of a request that pick among results, and seldom name an operation. */
export const NARROWING =
  setOf(`today tomorrow yesterday tonight week month year recent latest last newest upcoming past old
  someone somebody something another other each every many all mine later done unread overdue unpaid pending failed`);

/** Words of a title that name no resource. */
export const EMPTY =
  setOf(`all one single specific specified given existing new detail info information api v rest id json
  authenticated current me post put`);

/** Resources that stand for whatever an argument names. */
export const GENERIC = setOf("object record entity item resource");

/** Everyday and software words for one thing. Those before a `>` stand for the others, and not the other way round. */
const THESAURUS = `
pr, prs, pull request, pullrequest, pull, mr, mrs, merge request
repo, repository > project
ticket, issue, bug > case, incident
meeting, event, appointment > booking
calendar, agenda > event
mail, email, e-mail > message
inbox > mail, message, email
dm, chat > message, conversation
channel > conversation
sms, text > message
task, todo, to-do
reminder > task
doc, document > file, page
note > page, comment
wiki > page
folder, directory, dir
spreadsheet, sheet, worksheet, workbook, excel
cell > range, value
row > record, value
db, database
person, people, member, teammate, colleague, coworker, staff, employee > user
whoami, myself, self > authenticated user, current user, user, account
profile > user
customer, client
lead, prospect, supplier, vendor > contact
company, organization, organisation, org
deal, opportunity
bill, invoice > billing
payment, charge > transaction
discount, coupon, promo, promotion
ci, build, pipeline, workflow > job, run, check, status
deploy, deployment
server, vm, machine, instance, host
env, environment
var, variable
config, configuration, setting, preference
log, history > activity
stats, statistics, metric, analytics
website, site, webpage, web page > page, browser
tab > page
url, link > address
url, website, site, webpage > navigate
js, javascript > script, evaluate
picture, image, photo
screenshot, screen shot, capture
song, track, music
movie, film
emoji, reaction, react
label, tag
reply, answer, respond, response > comment
comment > note, discussion
attendee, participant, guest
attach, attachment > upload
share, permission > access, collaborator
download > content
diff, changes > compare
code, codebase, source code
readme > file, content
hook, webhook
alert, notification, notify
bucket > storage
free, availability, busy > schedule
out of office, vacation, automatic reply, auto reply
approve, approval > review
accept, rsvp
decline, reject
restart, reboot
rerun, retry, re-run
stop, cancel, terminate, kill, abort
shut down, shutdown, power off
run, execute, start, launch, trigger
go, visit, navigate
press, click, tap
type, fill, enter
copy, duplicate, clone
rename > move
save, write, store
send, post
`;

export interface Synonym {
  /** The terms that the request must have, in a row. */
  said: string[];
  meant: string[][];
}

/** By the first term of what is said. */
export const SYNONYMS = new Map<string, Synonym[]>();
for (const line of THESAURUS.trim().split("\n")) {
  const [same = [], wider = []] = line.split(" > ").map((part) =>
    part
      .split(", ")
      .map(termsOf)
      .filter((terms) => terms.length),
  );
  for (const said of same) {
    const [first = ""] = said;
    const meant = [...same, ...wider].filter((other) => other.join() !== said.join());
    SYNONYMS.set(first, [...(SYNONYMS.get(first) ?? []), { said, meant }]);
  }
}

/** Services that people ask for by name. A request for one that is not connected has no response, whatever else matches. */
export const SERVICES = new Set(
  `adyen airtable algolia amplitude asana auth0 aws azure bamboohr basecamp bigquery bitbucket calendly canva circleci clickup
  cloudflare confluence databricks datadog digitalocean discord docker docusign dropbox dynamodb ebay elasticsearch evernote
  facebook figma firebase freshdesk gitea github gitlab gmail grafana heroku hubspot instagram intercom jenkins jira kafka
  kubernetes linear linkedin mailchimp miro mixpanel mongodb netlify netsuite notion okta onedrive opsgenie outlook pagerduty
  paypal pinterest pipedrive quickbooks reddit redis salesforce sendgrid sentry servicenow sharepoint shopify slack snowflake
  splunk spotify stripe supabase tableau telegram terraform tiktok todoist trello twilio twitter typeform vercel webex webflow
  whatsapp wordpress workday xero youtube zapier zendesk zoho zoom`.split(/\s+/),
);

/** A source with one of the first names also goes by the names of its products. */
export const SUITES: [names: RegExp, products: string[]][] = [
  [
    /^(ms|m|o|office|microsoft)365$|^(ms|microsoft)(graph)?$/,
    "microsoft outlook onedrive sharepoint excel onenote".split(" "),
  ],
  [/^(google|googleworkspace|gsuite)$/, "google gmail gdrive gcal".split(" ")],
  [/^atlassian$/, ["jira", "confluence"]],
  [/^(k8s|kubernetes)$/, ["k8s", "kubernetes"]],
  [/^(gh|github)$/, ["github"]],
];
