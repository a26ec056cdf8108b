import { Text, uriIn } from '../simulator/sip-text.js';

export const tagOf = (value) => /;tag=([^;]+)/.exec(value)?.[1];

/** A received message, with its headers indexed. */
export class Message extends Text {
  #headers = new Map();

  constructor(raw, facts) {
    super(raw, facts);
    for (const line of this.lines) {
      const colon = line.indexOf(':');
      const name = line.slice(0, colon).trim().toLowerCase();
      this.#headers.set(name, [...(this.#headers.get(name) ?? []), line.slice(colon + 1).trim()]);
    }
    this.via = this.header('Via').split(',')[0];
    this.branch = /branch=([^;]+)/.exec(this.via)[1];
    this.fromTag = tagOf(this.header('From'));
    this.toTag = tagOf(this.header('To'));
  }

  values(name) {
    return this.#headers.get(name.toLowerCase()) ?? [];
  }

  get contact() {
    return this.header('Contact') && uriIn(this.header('Contact'));
  }
}

/** Cuts the bytes of a connection into messages. */
export function framer(deliver) {
  let held = '';
  return (chunk, sentAt) => {
    held += chunk.toString('latin1');
    for (;;) {
      held = held.replace(/^(?:\r\n)+/, '');
      const head = held.indexOf('\r\n\r\n') + 4;
      const end = head + Number(/^Content-Length: *(\d+)/im.exec(held.slice(0, head))?.[1]);
      if (!(head > 3 && end <= held.length)) return;
      const text = held.slice(0, end);
      held = held.slice(end);
      deliver(text, sentAt);
    }
  };
}
