import type { Request } from '../message/message.js';

/** FNV-1a. A collision only mistakes a spiral for a loop, once in 2^31. */
function hash(text: string, seed: number): number {
  let value = seed;
  for (let at = 0; at < text.length; at++) value = Math.imul(value ^ text.charCodeAt(at), 0x01000193);
  return value;
}

/**
 * RFC 3261 16.3 step 4 and RFC 5393 4.2: our Via has a digest of what decided the routing. It is a
 * parameter of its own, since the branch of an INVITE must not depend on this process.
 */
export class LoopDetector {
  private readonly seed: number;

  /** `identity` tells this proxy's marks from those of every other. */
  constructor(identity: string) {
    this.seed = hash(identity, 0x811c9dc5);
  }

  markFor(request: Request): string {
    let value = hash(request.uriText, this.seed);
    for (const field of request.fields) if (field.name === 'route') value = hash(field.value, value);
    return `;loop=${(value >>> 1).toString(36)}.`;
  }

  /** Whether the request has been here before, unchanged. */
  hasLooped(request: Request, mark: string): boolean {
    return request.fields.some(({ name, value }) => name === 'via' && value.includes(mark));
  }
}
