/** Controls, such as U+009B, and characters that hide or reorder text. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;

const escapeUnsafe = (text: string, backslash: string): string =>
  text.replace(/[^\n -~]/gu, (one) =>
    UNSAFE.test(one)
      ? one.replace(/[^]/g, (unit) => `${backslash}u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      : one,
  );

/** The same JSON, with nothing in it that a terminal would act on. */
export const escapeJson = (json: string): string => escapeUnsafe(json, '\\');

/** JSON whose strings show such characters as escapes even after they are parsed. Line ends and tabs stay. */
export const escapeJsonStrings = (json: string): string =>
  escapeUnsafe(
    json.replace(/\\(?:\\|[bfr]|u00[01])/g, (escape) => (escape === '\\\\' ? escape : `\\${escape}`)),
    '\\\\',
  );
