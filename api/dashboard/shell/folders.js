/* From what was dropped or chosen to the files that are sent: a folder becomes one archive, and so
 * do loose frames with their settings. */
import { archiveOf } from "../client/tar.js";

const FRAMES = /\.(tiff?|mrcs?|st)$/i;
const SIDE_FILES = /\.(xtekct|pca|log|ang|txt|csv|rawtlt|tlt|mdoc)$/i;

/** @typedef {import("../client/tar.js").Member} Member */

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<Member[]>}
 */
async function membersOf(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) =>
      /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject),
    );
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const batches = [];
  for (;;) {
    /** @type {FileSystemEntry[]} a hundred at a time */
    const inner = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!inner.length) return batches.flat(2);
    batches.push(await Promise.all(inner.map(membersOf)));
  }
}

/** @param {Member[]} members */
function pack(members) {
  /** @type {Map<string, Member[]>} by the top folder; "" for loose files */
  const groups = new Map();
  for (const { path, file } of members) {
    const slash = path.indexOf("/");
    const top = path.slice(0, Math.max(slash, 0));
    if (!groups.has(top)) groups.set(top, []);
    groups.get(top)?.push({ path: path.slice(slash + 1), file });
  }
  const loose = groups.get("") ?? [];
  groups.delete("");
  const frames = loose.filter(({ path }) => FRAMES.test(path));
  const sides = loose.filter(({ path }) => SIDE_FILES.test(path));
  const series = frames.length > 1 && frames.every(({ path }) => /\.tiff?$/i.test(path));
  const together = new Set(series || (frames.length && sides.length) ? [...frames, ...sides] : []);
  const name = frames[0]?.path.replace(/[\s_-]*\d*\.\w+$/, "") || "Frames";
  return [
    ...[...groups].map(([top, inner]) => archiveOf(top, inner)),
    ...(together.size ? [archiveOf(name, [...together])] : []),
    ...loose.filter((member) => !together.has(member)).map(({ file }) => file),
  ];
}

/** @param {File[]} files from an input, which may be one for folders */
export function chosenScans(files) {
  return pack(files.map((file) => ({ path: file.webkitRelativePath || file.name, file })));
}

/**
 * To be called during the drop's event, after which the browser hides its items.
 * @param {DataTransfer} transfer
 */
export async function droppedScans(transfer) {
  const files = [...transfer.files];
  const entries = [...transfer.items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  if (!entries.some((entry) => entry.isDirectory)) return chosenScans(files);
  const members = (await Promise.all(entries.map(membersOf))).flat();
  if (!members.length) throw new Error("The folder is empty.");
  return pack(members);
}
