/* Starts the dashboard, and shows the page that the address names. */
import { isAbort } from "./client/async.js";
import { connectionChanges, isConnected } from "./client/connection.js";
import { resumeSession, session } from "./client/session.js";
import { comparePage } from "./pages/compare.js";
import { datasetPage } from "./pages/dataset.js";
import { jobPage } from "./pages/job.js";
import { newJobPage } from "./pages/new_job.js";
import { overviewPage } from "./pages/overview.js";
import { volumePage } from "./pages/volume.js";
import { frame } from "./shell/frame.js";
import { acceptDrops, showLeftUploads } from "./shell/uploads.js";
import { pageUrl, readAddress, setTitle } from "./ui/address.js";
import { askForToken } from "./ui/dialogs.js";
import { fill, h } from "./ui/dom.js";
import { messageOf, toastError } from "./ui/toast.js";
import { notice, pageHeading } from "./ui/widgets.js";

/** @type {[RegExp, (visit: Visit) => Promise<HTMLElement>][]} */
const PAGES = [
  [/^\/$/, overviewPage],
  [/^\/datasets\/([^/]+)$/, datasetPage],
  [/^\/datasets\/([^/]+)\/new$/, newJobPage],
  [/^\/jobs\/([^/]+)$/, jobPage],
  [/^\/jobs\/([^/]+)\/volume$/, volumePage],
  [/^\/compare\/([^/]+)\/([^/]+)$/, comparePage],
];

const main = h("main", { tabindex: -1 });
let visit = new AbortController();

/** @param {AbortSignal} signal */
function openPage(signal) {
  const { path, query } = readAddress();
  for (const [pattern, page] of PAGES) {
    const match = pattern.exec(path);
    if (match) return page({ ids: match.slice(1).map(decodeURIComponent), query, signal });
  }
  throw new Error("There is no page at this address.");
}

/** @param {unknown} error */
function failurePage(error) {
  setTitle("Nothing to show");
  const back = h("a", { class: "button", href: pageUrl([]) }, "Back to the overview");
  return h(
    "div",
    { class: "page" },
    pageHeading("Nothing to show", "", back),
    notice("error", messageOf(error)),
  );
}

async function navigate() {
  visit.abort();
  const mine = (visit = new AbortController());
  fill(main, h("p", { class: "nothing loading" }, "Loading…"));
  try {
    const page = await openPage(mine.signal);
    if (mine !== visit) return;
    fill(main, page);
  } catch (error) {
    if (mine !== visit || isAbort(error)) return;
    mine.abort();
    fill(main, failurePage(error));
  }
  window.scrollTo(0, 0);
  main.focus({ preventScroll: true });
}

/** If it fails, so will the pages' requests, which deal with it. */
async function renewSession() {
  if (isConnected()) await resumeSession().catch(() => {});
}

session.ask = askForToken;
fill(document.body, ...frame(main));
acceptDrops();
connectionChanges.listen(renewSession);
await renewSession(); // first, or a page would be read with a cookie that should be gone
window.addEventListener("hashchange", navigate);
navigate();
showLeftUploads().catch(toastError);
