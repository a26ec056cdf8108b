/** SIP as text, for tests. It shares no code with the product, so the two cannot share a mistake. */
export class Text {
  /** `raw` is Latin-1: one character for each byte. */
  constructor(raw, facts = {}) {
    const end = raw.indexOf('\r\n\r\n');
    const [startLine, ...lines] = raw.slice(0, end).split(/\r\n(?![ \t])/);
    const [first, second] = startLine.split(' ');
    Object.assign(this, { raw, startLine, lines, body: raw.slice(end + 4) }, facts);
    if (first === 'SIP/2.0') this.status = Number(second);
    else Object.assign(this, { method: first, uri: second });
  }

  /** The value of each line of that name. */
  values(name) {
    const wanted = name.toLowerCase();
    const named = this.lines.filter(
      (line) => line[0]?.toLowerCase() === wanted[0] && line.split(':', 1)[0].trim().toLowerCase() === wanted,
    );
    return named.map((line) => line.slice(line.indexOf(':') + 1).trim());
  }

  header(name) {
    return this.values(name)[0];
  }

  list(name) {
    return this.values(name).flatMap((value) => value.match(/(?:"[^"]*"|<[^>]*>|[^,])+/g).map((item) => item.trim()));
  }

  get callId() {
    return this.header('Call-ID');
  }

  get cseqMethod() {
    return this.header('CSeq')?.split(/\s+/)[1];
  }

  get cseq() {
    return parseInt(this.header('CSeq'));
  }
}

/** A header whose value is a list becomes several lines; one whose value is undefined, none. */
export function compose(startLine, headers, body = '') {
  const lines = Object.entries({ ...headers, 'Content-Length': headers['Content-Length'] ?? body.length }).flatMap(
    ([name, value]) => [value ?? []].flat().map((one) => `${name}: ${one}`),
  );
  return [startLine, ...lines, '', body].join('\r\n');
}

export const uriIn = (nameAddr) => /<([^>]*)>/.exec(nameAddr)?.[1] ?? nameAddr;

/** Where a SIP URI with an IP address points. */
export function placeOf(uri) {
  const [, v6, v4, port = 5060] = /^sips?:(?:[^@]*@)?(?:\[(.*?)\]|([^:;]+))(?::(\d+))?/.exec(uri);
  return { address: v6 ?? v4, port: Number(port), transport: /;transport=(\w+)/.exec(uri)?.[1] ?? 'udp' };
}

export const SDP = [
  'v=0',
  'o=- 1 1 IN IP4 192.0.2.11',
  's=-',
  'c=IN IP4 192.0.2.11',
  't=0 0',
  'm=audio 5004 RTP/AVP 8',
  '',
].join('\r\n');
