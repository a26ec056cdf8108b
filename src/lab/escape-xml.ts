import { printable } from './narration.js';

/** For element text and attribute values alike. */
export const escapeXml = (text: string): string =>
  printable(text).replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`);
