import type { XmlElement } from './xml.js';

// Senders mix up the namespaces of PIDF-LO and GML, misspell them or leave them out, and vary the case of names.
// Only an element from some other vocabulary is not ours.
const VOCABULARIES = /^$|pidf|geopriv|opengis/i;

export const isOurs = ({ namespace }: XmlElement): boolean => VOCABULARIES.test(namespace);

/** In lower case; empty for an element of another vocabulary. */
export const nameOf = (element: XmlElement): string => (isOurs(element) ? element.name.toLowerCase() : '');

export const allNamed = (parent: XmlElement, name: string): XmlElement[] =>
  parent.children.filter((child) => nameOf(child) === name);

export const firstNamed = (parent: XmlElement, name: string): XmlElement | undefined =>
  parent.children.find((child) => nameOf(child) === name);

/** The outermost elements of that name, in document order, `element` itself included. */
export function findNamed(element: XmlElement, name: string): XmlElement[] {
  return nameOf(element) === name ? [element] : element.children.flatMap((child) => findNamed(child, name));
}

export function attribute({ attributes }: XmlElement, name: string): string | undefined {
  for (const [written, value] of attributes) {
    if (value && written.slice(written.indexOf(':') + 1).toLowerCase() === name) return value;
  }
  return undefined;
}
