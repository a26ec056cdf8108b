import type { Request } from '../../sip/message/message.js';
import { E_STN_SR } from '../configuration.js';
import { Msc } from '../srvcc/msc.js';
import type { Scenario } from './scenario-runner.js';
import { NORTHERN_CELL } from './routing.js';

const INSTANCE = '+sip.instance="<urn:gsma:imei:00101000-000051-0>"';

function describeMedia(request: Request | undefined): { session: string; version: number; port: string } {
  const sdp = request?.body.toString() ?? '';
  const [, session = '', version = ''] = /^o=\S+ (\d+) (\d+)/m.exec(sdp) ?? [];
  return { session, version: Number(version), port: /^m=audio (\d+)/m.exec(sdp)?.[1] ?? '' };
}

export const TRANSFER: readonly Scenario[] = [
  {
    title: 'Handover to 2G/3G: the call survives (SRVCC, TS 24.237 A.17.3)',
    expected: ['200', 'same session, new media', 'old leg released', 'PSAP released'],
    async play(runner) {
      const [phone, msc] = [await runner.newPhone(), await runner.enter(new Msc(runner.cast.eatf))];
      const psap = runner.psapOf(
        await runner.dial(phone, 'urn:service:sos', { ...NORTHERN_CELL, Contact: `<${phone.uri}>;${INSTANCE}` }),
      );
      if (!psap) return ['no call'];

      const [reinvite, released, ended] = [psap.next('INVITE'), phone.next('BYE'), psap.next('BYE')];
      runner.say('MSC', `sends an INVITE to the E-STN-SR ${E_STN_SR} with the phone's IMEI`);
      const circuit = await msc.transfer(INSTANCE);
      const [before, after] = [describeMedia(psap.lastInvite), describeMedia(await reinvite)];
      runner.say(
        'PSAP',
        `got a re-INVITE: SDP version ${before.version} to ${after.version}, audio port ${before.port} to ${after.port}`,
      );
      runner.say('MSC', `got ${circuit.response?.status ?? 'no answer'}`);
      const continues =
        after.session === before.session && after.version === before.version + 1 && after.port !== before.port;
      const bye = await released;
      runner.say('phone', bye ? 'got a BYE on the old leg' : 'got no BYE');
      runner.say('MSC', 'hangs up');
      await circuit.send('BYE');
      return [
        String(circuit.response?.status),
        continues ? 'same session, new media' : 'another session',
        bye ? 'old leg released' : 'old leg left up',
        (await ended) ? 'PSAP released' : 'PSAP left up',
      ];
    },
  },
];
