import type { Request } from '../../sip/message/message.js';
import { split } from '../../sip/message/syntax.js';

const SENT_BY = /^[^/]*\/[^/]*\/[ \t]*[^ \t]+[ \t]+[^ \t]+(?:[ \t]*:[ \t]*\d+)?$/;
const VIA_PARAM = /^[^ \t"<=]+(?:[ \t]*=[ \t]*(?:"(?:[^"\\]|\\.)*"|[^ \t"<]*))?$/s;

/**
 * With GIBA the core takes the address in Via for proof. A stray quote, bracket or space could hide our `received` from
 * it, or the phone's from us.
 */
export function hasWellFormedVia(request: Request): boolean {
  return request.list('via').every((via) => split(via, ';').every((item, at) => (at ? VIA_PARAM : SENT_BY).test(item)));
}
