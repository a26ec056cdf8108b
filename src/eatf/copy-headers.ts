import type { Message } from '../sip/message/message.js';

/** What belongs to one leg. All else passes from end to end, whether we know it or not. */
const OF_THE_LEG: ReadonlySet<string> = new Set([
  'via',
  'route',
  'record-route',
  'from',
  'to',
  'call-id',
  'cseq',
  'max-forwards',
]);

export function copyEndToEnd<M extends Message>(from: Message, to: M): M {
  to.fields.push(...from.fields.filter(({ name }) => !OF_THE_LEG.has(name)));
  to.body = from.body;
  return to;
}

export function copyHeaders<M extends Message>(from: Message | undefined, to: M, names: readonly string[]): M {
  to.fields.push(...(from?.fields.filter(({ name }) => names.includes(name)) ?? []));
  return to;
}

/** The value of a From or a To, with another tag. */
export const withTag = (address: string, tag: string): string =>
  `${address.replace(/;[ \t]*tag[ \t]*=[^;>"]*(?=[^>]*$)/i, '')};tag=${tag}`;
