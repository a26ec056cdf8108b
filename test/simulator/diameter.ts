// Diameter for tests. It shares no code with the product: AVPs are known by their codes.

export const RX = 16777236;
export const TGPP = 10415;
export const [CE, RA, AA, AS, ST, DW, DP] = [257, 258, 265, 274, 275, 280, 282];
export const [R, P, E, T] = [0x80, 0x40, 0x20, 0x10];

const word = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');

/** A number is an Unsigned32, and a list a group. */
export function avp(code, value, vendor = 0) {
  const data = Array.isArray(value)
    ? Buffer.concat(value)
    : typeof value === 'number'
      ? word(value)
      : Buffer.from(value);
  const head = [word(code), word((vendor ? 0xc000000c : 0x40000008) + data.length), ...(vendor ? [word(vendor)] : [])];
  return Buffer.concat([...head, data, Buffer.alloc(-data.length & 3)]);
}

export const tgpp = (code, value) => avp(code, value, TGPP);
export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const result = (code) => avp(268, code);
export const experimental = (code) => avp(297, [avp(266, TGPP), avp(298, code)]);
export const features = (bits) => tgpp(628, [avp(266, TGPP), tgpp(629, 1), tgpp(630, bits)]);

export function message({ flags, command, application = RX, hopByHop = 1, endToEnd = 1 }, avps) {
  const body = Buffer.concat(avps);
  const head = [0x1000014 + body.length, flags * 0x1000000 + command, application, hopByHop, endToEnd];
  return Buffer.concat([...head.map(word), body]);
}

function group(bytes) {
  const list = [];
  for (let at = 0; at < bytes.length;) {
    const length = bytes.readUIntBE(at + 5, 3);
    list.push([bytes.readUInt32BE(at), bytes.subarray(at + (bytes[at + 4] & 0x80 ? 12 : 8), at + length)]);
    at += length + (-length & 3);
  }
  const all = (code) => list.filter(([one]) => one === code).map(([, data]) => data);
  return {
    all,
    text: (code) => all(code)[0]?.toString('latin1'),
    numbers: (code) => all(code).map((data) => data.readUInt32BE()),
    groups: (code) => all(code).map(group),
  };
}

export function parse(bytes) {
  const [flags, command] = [bytes[4], bytes.readUIntBE(5, 3)];
  const [application, hopByHop, endToEnd] = [8, 12, 16].map((at) => bytes.readUInt32BE(at));
  return { bytes, flags, command, application, hopByHop, endToEnd, ...group(bytes.subarray(20)) };
}

/** A PCRF or an agent that does what a test says. */
export class ScriptedPeer {
  /** Every message, of every connection. */
  received = [];
  applications = [avp(260, [avp(266, TGPP), avp(258, RX)])];
  capabilitiesResult = 2001;
  /** It reads, and writes nothing. */
  silent = false;
  /** Gives the AVPs of the answer to an AAR or STR after its Session-Id, or nothing for no answer. */
  script = () => this.success();
  opened = () => {};
  stream;

  constructor(host, realm = 'epc.test') {
    Object.assign(this, { host, realm });
  }

  origin(host = this.host) {
    return [avp(264, host), avp(296, this.realm)];
  }

  success(...more) {
    return [result(2001), ...this.origin(), ...more];
  }

  requests(command) {
    return this.received.filter((one) => one.command === command && one.flags & R);
  }

  answers(command) {
    return this.received.filter((one) => one.command === command && !(one.flags & R));
  }

  async listen(network, at, tls?) {
    this.listener = await network.listen(at, tls, (stream) => this.accept(stream));
    return this;
  }

  accept(stream) {
    let unread = Buffer.alloc(0);
    this.stream = stream;
    stream.attach({
      closed: () => this.stream === stream && (this.stream = undefined),
      data: (chunk) => {
        unread = Buffer.concat([unread, chunk]);
        while (unread.length >= 4 && unread.length >= unread.readUIntBE(1, 3)) {
          const one = parse(unread.subarray(0, unread.readUIntBE(1, 3)));
          unread = unread.subarray(one.bytes.length);
          this.receive(one);
        }
      },
    });
  }

  receive(one) {
    this.received.push(one);
    if (this.silent || !(one.flags & R)) return;
    if (one.command === CE) {
      const self = [avp(257, hex('0001 7f000001')), avp(266, 0), avp(269, 'test').fill(0, 4, 5), ...this.applications];
      this.answer(one, [result(this.capabilitiesResult), ...this.origin(), ...self]);
      return this.opened();
    }
    const avps = one.application === 0 ? this.success() : this.script(one);
    if (avps) this.answer(one, avps);
  }

  answer(request, avps) {
    const [code] = group(Buffer.concat(avps.slice(0, 1))).numbers(268);
    const flags = (request.flags & P) | (code >= 3000 && code < 4000 ? E : 0);
    this.write(message({ ...request, flags }, [...request.all(263).map((id) => avp(263, id)), ...avps]));
  }

  write(bytes) {
    this.stream?.write(bytes);
  }

  ask(command, avps = [], header = {}) {
    const application = [CE, DW, DP].includes(command) ? 0 : RX;
    this.write(message({ flags: application ? R | P : R, command, application, ...header }, avps));
  }

  /** A RAR or an ASR. */
  notify(command, sessionId, avps, to = 'pcscf.ims.test') {
    this.ask(command, [
      avp(263, sessionId),
      ...this.origin(),
      avp(283, 'ims.test'),
      avp(293, to),
      avp(258, RX),
      ...avps,
    ]);
  }

  async die() {
    this.stream?.destroy();
    await this.listener.close();
  }
}
