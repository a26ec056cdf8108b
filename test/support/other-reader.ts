// How a core might read what we send it: it knows quotes, but no angle brackets, and takes a space for a separator.
// It shares no code with the product.

/** Every value of that parameter. Nothing after a quote that is never closed is a parameter. */
export function valuesAsOthersRead(text, name) {
  const pairs = text.matchAll(
    /"(?:[^"\\]|\\.)*"?|([^ \t,;="]+)(?:[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^ \t,;"]*)))?/gs,
  );
  return [...pairs]
    .filter(([, key, quoted, plain]) => key?.toLowerCase() === name && (quoted ?? plain) !== undefined)
    .map(([, , quoted, plain]) => quoted?.replace(/\\(.)/gs, '$1') ?? plain);
}
