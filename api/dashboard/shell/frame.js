/* What stands around every page. */
import { connectionChanges, isConnected } from "../client/connection.js";
import { session, signOut } from "../client/session.js";
import { pageUrl } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { toasts } from "../ui/toast.js";
import { button } from "../ui/widgets.js";
import { themeChoice } from "./theme.js";
import { uploadTray } from "./tray.js";
import { uploadButton } from "./uploads.js";

function connectionBanner() {
  const banner = h("div", { class: "connection", role: "status" });
  connectionChanges.listen(() => {
    fill(
      banner,
      !isConnected() && "No connection to the daemon. What you see may be old; trying again…",
    );
  });
  return banner;
}

function account() {
  const element = h("span", { class: "actions" });
  const leave = button("Sign out", () => signOut().then(() => location.reload()));
  session.changes.listen(() => {
    const reader = session.access === "read-only";
    document.body.classList.toggle("read-only", reader);
    fill(element, reader && h("span", { class: "badge" }, "Read only"), session.tokens && leave);
  });
  return element;
}

/** @param {HTMLElement} main */
export function frame(main) {
  const home = pageUrl([]);
  const bar = h(
    "header",
    { class: "top" },
    h(
      "a",
      { class: "brand", href: home },
      h("img", { src: "dashboard/icon.svg", alt: "" }),
      "ripgd",
    ),
    h(
      "nav",
      { "aria-label": "Site" },
      h("a", { href: home }, "Overview"),
      h("a", { href: "openapi.json" }, "API"),
    ),
    h("div", { class: "actions" }, uploadButton("Upload a scan"), themeChoice(), account()),
  );
  return [bar, connectionBanner(), main, h("div", { class: "corner" }, uploadTray, toasts)];
}
