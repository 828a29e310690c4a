// Asks the server once a second and shows the answer. What is chosen lives in the address, after the "#".
const PAUSE_MS = 1000;
const narrow = matchMedia("(max-width: 600px)");
const part = (id) => document.getElementById(id);
const chosen = () => new URLSearchParams(location.hash.slice(1));
const shown = {};
let stamp = "", round = 0, timer;

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function say(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text;
  part(id).hidden = !text;
}

// Rebuilding what has not changed would close an open menu and drop a selection.
function fill(id, items, build = (text) => element("p", text)) {
  const json = JSON.stringify(items);
  if (shown[id] !== json) part(id).replaceChildren(...items.map(build));
  shown[id] = json;
}

function address(name, value) {
  const choice = chosen();
  if (value) choice.set(name, value);
  else choice.delete(name);
  return `#${choice}`;
}

async function ask(route, query = {}) {
  const reply = await fetch(`${route}?${new URLSearchParams(query)}`).catch(() => {
    throw new Error("The server does not answer, so this page may be out of date. Is `rflab serve` still running?");
  });
  const answer = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(answer.error), { refused: reply.status === 400 });
  return answer;
}

function listed(run) {
  const link = element("a", run.title, { href: run.href, className: run.status, ariaCurrent: run.current });
  link.append(element("small", `${run.status}, ${run.points} points, ${new Date(run.started).toLocaleString()}`));
  const item = element("li", "");
  item.append(link);
  return item;
}

function showList(list, number) {
  say("database", list.database);
  say("more", list.more ? "Older runs open by their number." : "");
  part("empty").hidden = Boolean(number);
  part("follow").href = address("run", "");
  part("follow").ariaCurrent = !chosen().has("run");
  fill("runs", list.runs.map((run) => ({ ...run, href: address("run", run.id), current: run.id == number })), listed);
  const against = chosen().get("against") ?? "";
  const names = new Set(["", ...list.models, ...list.runs.map((run) => `run:${run.id}`), against]);
  fill("against", [...names], (name) => element("option", name || "nothing", { value: name }));
  if (part("against").value !== against) part("against").value = against;
  if (document.activeElement !== part("tolerance")) part("tolerance").value = chosen().get("tolerance") ?? "";
}

function showRun(run) {
  say("title", run.title);
  document.title = `${run.title} - rflab`;
  say("state", run.state);
  fill("remarks", run.remarks);
  part("progress").hidden = run.status !== "running";
  if (run.planned) Object.assign(part("progress"), { max: run.planned, value: run.points });
  else part("progress").removeAttribute("value");
  if (run.results) showResults(run.results);
  stamp = run.stamp;
  say("drawn", run.drawn < run.points ? `Drawn at point ${run.drawn}; the later ones follow.` : "");
}

function showResults(results) {
  say("refusal", results.refusal);
  fill("comparison", results.comparison);
  fill("warnings", results.warnings);
  part("plot").hidden = !results.plot;
  if (results.plot) Object.assign(part("plot"), { src: results.plot, alt: results.caption });
  // The only markup from the server: the report's own table, whose template escapes every value.
  part("metrics").innerHTML = results.metrics;
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  try {
    const list = await ask("runs");
    if (mine !== round) return;
    const number = chosen().get("run") ?? (list.runs.find((run) => run.status === "running") ?? list.runs[0])?.id;
    showList(list, number);
    const query = { ...Object.fromEntries(chosen()), run: number, narrow: narrow.matches ? 1 : "", stamp };
    const run = number && (await ask("run", query));
    if (mine !== round) return;
    if (run) showRun(run);
    part("run").hidden = !run;
    say("trouble", "");
  } catch (error) {
    if (mine !== round) return;
    say("trouble", error.message);
    if (error.refused) {
      part("run").hidden = true;
      say("title", "rflab");
    }
  }
  if (!document.hidden) timer = setTimeout(refresh, PAUSE_MS);
}

function choose(id, name, prefix = "") {
  part(id).addEventListener("change", ({ target }) => {
    location.hash = address(name, target.value && prefix + target.value);
    if (target.type === "number") target.value = "";
  });
}

choose("against", "against");
choose("other", "against", "run:");
choose("go", "run");
choose("tolerance", "tolerance");
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  refresh();
});
narrow.addEventListener("change", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
