const RTPMAPS = { PCMA: [8, 8000], PCMU: [0, 8000], 'AMR-WB': [96, 16_000], AMR: [97, 8000] };

export function bencode(value) {
  if (typeof value === 'number') return `i${value}e`;
  if (typeof value === 'string') return `${value.length}:${value}`;
  return Array.isArray(value)
    ? `l${value.map(bencode).join('')}e`
    : `d${Object.entries(value).flat().map(bencode).join('')}e`;
}

/** The first value of a sound text, and the rest. */
function bdecode(text) {
  const [head, integer, length] = /^(?:i(-?\d+)e|(\d+):|[ld])/.exec(text);
  let rest = text.slice(head.length);
  if (integer) return [Number(integer), rest];
  if (length) return [rest.slice(0, Number(length)), rest.slice(Number(length))];
  const items = [];
  while (!rest.startsWith('e')) [items[items.length], rest] = bdecode(rest);
  const pairs = items.flatMap((key, index) => (index % 2 ? [] : [[key, items[index + 1]]]));
  return [head === 'l' ? items : Object.fromEntries(pairs), rest.slice(1)];
}

const formatsOf = (sdp) => /^m=audio \d+ \S+ (.*)/m.exec(sdp)?.[1].split(' ') ?? [];
const withFormats = (sdp, formats, maps) =>
  sdp.replace(/^(m=audio \d+ \S+) .*\r\n/m, (_, head) => `${head} ${formats.join(' ')}\r\n${maps.join('')}`);

/** An rtpengine on the simulated network, as far as its ng protocol goes. It carries no media. */
export class SimRelay {
  /** By call-id: `{ offer, ports }` */
  sessions = new Map();
  /** Those for calls, each once. */
  commands = [];
  delayMs = 0;
  dead = false;
  /** False makes it an rtpengine without the codec library. */
  hasAmr = true;
  /** Given a command for a call, it may return the text of another reply, or null for none. */
  interferes;
  /** What each end sends, in packets a second. */
  rates = { caller: 50, callee: 50 };
  #replies = new Map();
  #nextPort = 30_000;

  constructor(address) {
    Object.assign(this, { address, server: `${address}:2223` });
  }

  async start(network) {
    this.clock = network.clock;
    const socket = await network.bindDatagram({ address: this.address, port: 2223 }, (bytes, from) => {
      const [, cookie, text] = /^(\S+) (.*)$/s.exec(bytes.toString('latin1'));
      if (this.dead) return;
      const [command] = bdecode(text);
      const isForCall = command.command !== 'ping' && !command['call-id'].includes('probe');
      if (!this.#replies.has(cookie)) {
        if (isForCall) this.commands.push(command);
        const [usual, other] = [bencode(this.#carryOut(command)), isForCall ? this.interferes?.(command) : undefined];
        this.#replies.set(cookie, other === undefined ? usual : other);
      }
      const reply = this.#replies.get(cookie);
      if (reply !== null)
        this.clock.after(this.delayMs, () => socket.send(Buffer.from(`${cookie} ${reply}`, 'latin1'), from));
    });
  }

  get story() {
    return this.commands.map(({ command }) => command).filter((command) => command !== 'query');
  }

  #carryOut({ command, 'call-id': id, 'from-tag': from, 'to-tag': to, sdp, codec }) {
    if (command === 'ping') return { result: 'pong' };
    if (command === 'delete') return (this.sessions.delete(id), { result: 'ok' });
    if (command === 'offer' && !this.sessions.has(id))
      this.sessions.set(id, { ports: {}, packets: { caller: 0, callee: 0 }, countedAt: this.clock.now() });
    const session = this.sessions.get(id);
    if (!session) return { result: 'error', 'error-reason': 'Unknown call-id' };
    if (command === 'query') return { result: 'ok', tags: this.#count(session) };
    const port = (session.ports[command === 'offer' ? from : to] ??= this.#nextPort += 2);
    const relayed = sdp.replace(/^c=.*/gm, `c=IN IP4 ${this.address}`).replace(/^m=audio [1-9]\d*/m, `m=audio ${port}`);
    if (command === 'offer') {
      session.offer = sdp;
      const names = (codec?.transcode ?? []).map((one) => one.split('/')[0]);
      const added = names.filter((name) => RTPMAPS[name] && (this.hasAmr || !name.startsWith('AMR')));
      const maps = added.map((name) => `a=rtpmap:${RTPMAPS[name][0]} ${name}/${RTPMAPS[name][1]}\r\n`);
      return {
        result: 'ok',
        sdp: withFormats(relayed, [...formatsOf(sdp), ...added.map((name) => RTPMAPS[name][0])], maps),
      };
    }
    const offered = formatsOf(session.offer);
    if (!this.hasAmr || offered.includes(formatsOf(sdp)[0])) return { result: 'ok', sdp: relayed };
    const map = new RegExp(`^a=rtpmap:${offered[0]} .*\r\n`, 'm').exec(session.offer) ?? [];
    return { result: 'ok', sdp: withFormats(relayed.replace(/^a=rtpmap.*\r\n/gm, ''), [offered[0]], [...map]) };
  }

  #count(session) {
    const seconds = (this.clock.now() - session.countedAt) / 1000;
    session.countedAt = this.clock.now();
    const end = (tag) => {
      const packets = (session.packets[tag] += Math.round(this.rates[tag] * seconds));
      return { medias: [{ type: 'audio', streams: [{ stats: { packets } }] }] };
    };
    return { caller: end('caller'), callee: end('callee') };
  }
}
