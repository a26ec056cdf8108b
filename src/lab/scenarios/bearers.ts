import { systemClock } from '../../sip/system-clock.js';
import { systemNetwork } from '../../sip/transport/system-network.js';
import { MediaSession, MOBILE_CODECS } from '../audio/media-session.js';
import { LOOPBACK } from '../user-agent/peer.js';
import { Phone } from '../phone/phone.js';
import type { PolicyServerOptions } from '../policy/network.js';
import { Pcf } from '../policy/pcf.js';
import { Pcrf } from '../policy/pcrf.js';
import type { Scenario, ScenarioRunner, StartRoles } from './scenario-runner.js';
import type { Headers } from '../user-agent/user-agent.js';
import { inCell, NORTHERN_CELL } from './routing.js';

const MSISDN = '12025550177';
const POLL_MS = 10;
const LONGEST_WAIT_MS = 5000;
/** No media flow in these calls. */
const DISCARD = { address: LOOPBACK, port: 9 };

interface Server {
  /** Its section of `pcscf`. */
  readonly config: string;
  hasVoiceRule(): boolean;
}

/** Whatever the phone says, it is in the south. */
const southern = (radio: 'LTE' | 'NR'): PolicyServerOptions => ({
  phoneAt: () => ({ cell: { plmn: '001-01', area: 1, id: 0xff, radio }, msisdn: MSISDN, imsi: '001010000000177' }),
});

async function startPcrf(runner: ScenarioRunner): Promise<Server> {
  const pcrf = new Pcrf({ ...southern('LTE'), clock: systemClock, network: systemNetwork });
  await pcrf.start();
  runner.atEnd(() => pcrf.stop());
  const names = `originHost: pcscf.ims.test, originRealm: ims.test, destinationRealm: ${pcrf.realm}`;
  return {
    config: `rx: { peers: ["${LOOPBACK}:${pcrf.port}"], ${names} }`,
    hasVoiceRule: () => [...pcrf.rules.values()].flat().some(({ type }) => type === 'audio'),
  };
}

async function startPcf(runner: ScenarioRunner): Promise<Server> {
  const pcf = new Pcf(southern('NR'));
  await pcf.start();
  runner.atEnd(() => pcf.stop());
  return {
    config: `n5: { pcfs: ["${pcf.url}"], listen: "${LOOPBACK}:0" }`,
    hasVoiceRule: () =>
      pcf.sessions
        .flatMap(({ data }) => Object.values(data.medComponents ?? {}))
        .some(({ medType }) => medType === 'AUDIO'),
  };
}

function configWith({ config }: Server, { cast }: ScenarioRunner): string {
  const psap = (name: string): string => cast.psaps.find((one) => one.name === name)?.uri ?? '';
  return `
pcscf:
  listen: ["udp:${LOOPBACK}:0"]
  ${config}
  bearers: { waitMs: 1000 } # for a busy machine
ecscf:
  listen: ["udp:${LOOPBACK}:0"]
  defaultPsap: ["${psap('default')}"]
lrf:
  listen: ["udp:${LOOPBACK}:0"]
  psaps:
    north: { uris: ["${psap('north')}"] }
    south: { uris: ["${psap('south')}"] }
  rules:
    - { psap: north, cells: [001-01-0001] }
    - { psap: south, cells: [001-01-0001-00000FF] }
log:
  level: silent
`;
}

/** No SIP message waits for the server, so the scenario has to. */
async function becomes(isSo: () => boolean): Promise<boolean> {
  const deadline = systemClock.now() + LONGEST_WAIT_MS;
  while (!isSo() && systemClock.now() < deadline) await new Promise<void>((done) => systemClock.after(POLL_MS, done));
  return isSo();
}

function scenario(
  name: string,
  start: (runner: ScenarioRunner) => Promise<Server>,
  claim: Headers,
  startRoles: StartRoles,
): Scenario {
  return {
    title: `By the network's cell: the phone says north, the ${name} says south, and knows its number`,
    expected: ['a voice rule', `south tel:+${MSISDN}`, 'no rule left'],
    async play(runner) {
      const server = await start(runner);
      const roles = await startRoles(configWith(server, runner), runner.cast.print);
      runner.atEnd(() => roles.stop());
      if (!roles.pcscf) return [`no connection to the ${name}`];
      const phone = await runner.enter(new Phone(roles.pcscf));
      const call = await runner.dial(phone, 'urn:service:sos', claim, new MediaSession(DISCARD, MOBILE_CODECS).offer());
      const during = (await becomes(() => server.hasVoiceRule())) ? 'a voice rule' : 'no voice rule';
      runner.say(name, `has ${during}`);
      const answered = await runner.finish(call);
      const after = (await becomes(() => !server.hasVoiceRule())) ? 'no rule left' : 'a rule left';
      runner.say(name, `has ${after} after the BYE`);
      return [during, answered, after];
    },
  };
}

/** They have roles of their own, since all phones of the lab share one address, and so would share one cell. */
export const bearers = (startRoles: StartRoles): Scenario[] => [
  scenario('PCRF', startPcrf, NORTHERN_CELL, startRoles),
  scenario('PCF', startPcf, inCell('00101000001000000001', '3GPP-NR-TDD'), startRoles),
];
