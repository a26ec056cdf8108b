// Whole messages through all roles, with IPsec on. No socket is opened and no timer runs.
import { Roles } from '../../dist/cli/roles.js';
import { parseConfig } from '../../dist/config/load.js';
import { AUTHORIZATION, CHALLENGE, INVITE, REGISTER, UNIQUE } from '../../test/support/specimens.js';

const { config } = parseConfig(
  `pcscf: { listen: "udp:127.0.0.1:5060", core: "sip:127.0.0.1:4060", ipsec: {} }
ecscf: { listen: "udp:127.0.0.1:5062", defaultPsap: "sip:127.0.0.1:5070" }
eatf: { listen: "udp:127.0.0.1:5066", eStnSr: "+12375553333" }
lrf: { listen: "udp:127.0.0.1:5064", psaps: { north: "sip:127.0.0.1:5071" }, rules: [{ psap: north, civic: { country: AT } }] }`,
  '.',
);
const PHONE = { address: '10.9.0.1', port: 5060 };
const CORE = { address: '127.0.0.1', port: 4060 };
const PSAP_PORT = 5071;
/** The roles are made anew after so many messages, to forget the calls and the limits for a source. */
const MESSAGES_FOR_ROLES = 100;

const rest = () => new Promise(setImmediate);

/** `answer` is the core's response to a REGISTER, without the lines that it copies. */
async function start(answer) {
  const [receivers, sent, errors] = [new Map(), [], []];
  const receive = (text, source) => receivers.get(5060)(Buffer.from(text, 'latin1'), source);
  function send(bytes, { port }) {
    sent.push({ port, start: bytes.toString('latin1', 0, 11) });
    if (port !== CORE.port) return;
    const lines = bytes.toString('latin1').split('\r\n');
    const copied = lines.filter((line) => /^(?:Via|From|To|Call-ID|CSeq|Contact):/.test(line));
    queueMicrotask(() => receive([answer, ...copied, '', ''].join('\r\n'), CORE));
  }
  const network = {
    bindDatagram: async ({ port }, receiver) => (receivers.set(port, receiver), { port, send, close() {} }),
    listen: async ({ port }) => ({ port, close() {} }),
    // Refused, so that a long request falls back to UDP.
    connect: () => ({
      attach: (user) => queueMicrotask(() => user.closed(new Error('refused'))),
      write() {},
      destroy() {},
    }),
  };
  const kernel = { open: async (_, algorithms) => algorithms, install: async () => {}, remove: async () => {} };
  const clock = { now: Date.now, after: () => ({ cancel() {} }) };
  const observe = (_, event) => event.type === 'exception' && errors.push(event.error);
  await new Roles(config, { clock, network, kernel, dns: {}, secret: 'bench', observe }).start();

  let count = 0;
  return async (text) => {
    receive(text.replaceAll(UNIQUE, `n${count++}`), PHONE);
    await rest();
    if (errors.length > 0) throw errors.splice(0)[0];
    return sent.splice(0);
  };
}

/** `setUp` shows that sound messages take the path that is meant to be timed. */
function subject(name, answer, setUp, what) {
  let [send, count] = [undefined, 0];
  async function prepare() {
    if (count++ % MESSAGES_FOR_ROLES !== 0) return;
    send = await start(answer);
    if (!(await setUp(send))) throw new Error('A sound message does not get through.');
  }
  return { name: `all roles: ${name}`, prepare, run: (text) => send(text), ...what };
}

const UNAUTHORIZED = `SIP/2.0 401 Unauthorized\r\nWWW-Authenticate: ${CHALLENGE}`;
const IDENTITIES = Array.from({ length: 64 }, (_, at) => `<sip:+1202555${at}@example.net;user=phone>`);
const REGISTERED = `SIP/2.0 200 OK\r\nP-Associated-URI: ${IDENTITIES.join()}`;

const answered = async (sent, status) => (await sent).some(({ start }) => start === `SIP/2.0 ${status}`);
const calls = async (send) => (await send(INVITE)).some(({ port }) => port === PSAP_PORT);
const isChallenged = (send) => answered(send(REGISTER), 401);

async function registersOften(send) {
  for (const user of 'abcdefgh') {
    const text = REGISTER.replace('Contact: <sip:', `$&${user}@`).replace(/^Security-.*\r\n/gm, '');
    if (!(await answered(send(text), 200))) return false;
  }
  return calls(send);
}

const withValue = (text, name, value) => ({
  name: `${name}: ${value(20)}…`,
  make: (bytes) => text.replace(new RegExp(`^${name}:.*`, 'm'), () => `${name}: ${value(bytes)}`),
});
const parameters = (bytes) => Array.from({ length: bytes / 6 }, (_, at) => `;${10_000 + at}`).join('');

export const THROUGH_ROLES = [
  subject('INVITE', UNAUTHORIZED, calls, { texts: [INVITE], every: 16 }),
  subject('REGISTER', UNAUTHORIZED, isChallenged, { texts: [REGISTER], every: 8 }),
  subject('many registrations', REGISTERED, registersOften, {
    inputs: [
      withValue(INVITE, 'P-Preferred-Identity', (bytes) => 'a:b,'.repeat(bytes / 4)),
      withValue(INVITE, 'P-Preferred-Identity', (bytes) => `<sip:1${parameters(bytes)}@b;user=phone>`),
      withValue(REGISTER, 'To', (bytes) => `a${' '.repeat(bytes)}"b" <sip:001010000000111@ims.example>`),
      withValue(REGISTER, 'Authorization', (bytes) => `${AUTHORIZATION},a=${' '.repeat(bytes)}b"`),
    ],
  }),
];
