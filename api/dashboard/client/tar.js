/* Makes several files one archive, which is how the daemon takes a folder. Nothing is copied: the
 * archive only refers to the files. The format is GNU tar's, for its long names and large files. */

const BLOCK = 512;
const NAME_BYTES = 100;

/** @typedef {{path: string, file: File}} Member */

/**
 * @param {Uint8Array} name
 * @param {number} size
 * @param {string} type "0" for a file, and "L" for the long name of the next
 */
function header(name, size, type) {
  const block = new Uint8Array(BLOCK);
  /** @type {(at: number, text: string) => void} */
  const put = (at, text) => block.set(new TextEncoder().encode(text), at);
  block.set(name.subarray(0, NAME_BYTES));
  put(100, "0000644");
  if (size < 8 ** 11) {
    put(124, size.toString(8).padStart(11, "0"));
  } else {
    block[124] = 0x80; // the size is binary
    new DataView(block.buffer).setBigUint64(128, BigInt(size));
  }
  for (const at of [108, 116, 136]) put(at, "0000000"); // the owner, the group and the time
  put(148, `        ${type}`); // the checksum counts as blanks
  put(257, "ustar  ");
  put(
    148,
    `${block
      .reduce((sum, byte) => sum + byte, 0)
      .toString(8)
      .padStart(6, "0")}\0`,
  );
  return block;
}

/** @param {number} size */
function padding(size) {
  return new Uint8Array((BLOCK - (size % BLOCK)) % BLOCK);
}

/**
 * The same files always give the same bytes, so that an upload can be resumed.
 * @param {string} name
 * @param {Member[]} members
 */
export function archiveOf(name, members) {
  const sorted = [...members].sort((a, b) => (a.path < b.path ? -1 : 1));
  const parts = sorted.flatMap(({ path, file }) => {
    const bytes = new TextEncoder().encode(`${path}\0`);
    const long =
      bytes.length > NAME_BYTES
        ? [header(bytes, bytes.length, "L"), bytes, padding(bytes.length)]
        : [];
    return [...long, header(bytes, file.size, "0"), file, padding(file.size)];
  });
  const lastModified = sorted.reduce((time, { file }) => Math.max(time, file.lastModified), 0);
  return new File([...parts, new Uint8Array(2 * BLOCK)], name, { lastModified });
}
