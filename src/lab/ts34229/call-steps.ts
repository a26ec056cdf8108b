import { readXml } from '../../location/xml.js';
import type { Request, Response } from '../../sip/message/message.js';
import { sameUri } from '../../sip/message/uri-comparison.js';
import type { Direction } from '../audio/sdp.js';
import { networkAnswers, protectedBy } from './common-steps.js';
import { ackOfFailure, inDialog, mediaDirection, ordinaryInvite, unmet } from './requirements.js';
import { sameProtection } from './security-requirements.js';
import { abortTest, judged, type Kind, type Step, type TestRun } from './test-run.js';
import { isRequest, type LoggedMessage } from './message-log.js';

export type Requirement = (seen: LoggedMessage<Request>, testRun: TestRun) => string[];

const NONE: Requirement = () => [];

/** The INVITE that creates a call. */
export const invite = (id: string, kind: Kind, title: string, ...requirements: Requirement[]): Step => ({
  id,
  title: `Phone: ${title}`,
  async judge(testRun) {
    const isInitial = ({ method, to }: Request): boolean => method === 'INVITE' && to?.tag === undefined;
    const seen = testRun.invites.set(kind, await testRun.request('INVITE', isInitial, testRun.conditions.timeoutMs));
    return judged(...requirements.map((requirement) => requirement(seen, testRun)));
  },
});

export function inviteTo(id: string, number: string, requirement = NONE): Step[] {
  const ordinary: Requirement = (seen, { registrations }) =>
    ordinaryInvite(seen, registrations.get('ordinary'), number);
  return [invite(id, 'ordinary', `INVITE to ${number}`, ordinary, requirement), protectedBy(id, 'ordinary')];
}

/** A response to the INVITE that creates the call. */
export const progress = (
  id: string,
  kind: Kind,
  status: number,
  title: string,
  check?: (response: Response) => string[],
): Step => ({
  id,
  title: `Network: ${title}`,
  async judge(testRun) {
    const response = await testRun.expect(testRun.invites.get(kind), status);
    if (status > 100) testRun.dialogs.set(kind, response);
    return judged(check?.(response) ?? []);
  },
});

/** The CSeq that a request in a dialog must have, by the phone's requests before it. */
function dueNumber({ messageLog }: TestRun, seen: LoggedMessage<Request>): number {
  const { callId, method } = seen.message;
  const requests = messageLog.all
    .filter(isRequest)
    .filter(({ direction, message }) => direction === 'in' && message.callId === callId);
  const counted = (one: Request): boolean =>
    method === 'ACK' ? one.method === 'INVITE' : !['ACK', 'CANCEL'].includes(one.method);
  const previous = requests.slice(0, requests.indexOf(seen)).findLast(({ message }) => counted(message));
  return (previous?.message.cseq?.number ?? 0) + (method === 'ACK' ? 0 : 1);
}

async function takeInDialog(
  testRun: TestRun,
  kind: Kind,
  methods: readonly string[],
  timeoutMs?: number,
): Promise<[LoggedMessage<Request>, string[]]> {
  const { message, flow } = testRun.invites.get(kind);
  const fits = (request: Request): boolean => request.callId === message.callId && methods.includes(request.method);
  const seen = await testRun.request(methods.join(' or '), fits, timeoutMs);
  const faults = inDialog(seen, testRun.dialogs.get(kind), dueNumber(testRun, seen));
  return [seen, [...faults, ...sameProtection(seen, flow, 'the INVITE')]];
}

/** A request of the phone's within the call. A BYE waits for the tester. */
export const phoneSends = (id: string, kind: Kind, method: string, requirement = NONE, title = method): Step => ({
  id,
  title: `Phone: ${title}`,
  async judge(testRun) {
    const [seen, faults] = await takeInDialog(
      testRun,
      kind,
      [method],
      method === 'BYE' ? testRun.conditions.timeoutMs : undefined,
    );
    return judged(faults, requirement(seen, testRun));
  },
});

/** RFC 3262 7.2 */
export const prack = (id: string, kind: Kind): Step =>
  phoneSends(id, kind, 'PRACK', ({ message }, { dialogs }) => {
    const due = ['rseq', 'cseq'].map((name) => dialogs.get(kind).get(name) ?? '').join(' ');
    const words = (text = ''): string => text.split(/[ \t]+/).join(' ');
    return unmet([words(message.get('rack')) === words(due), `RAck is not ${due}`]);
  });

/**
 * From the INVITE to the ACK. Where the phone's resources are not ready, a 183, PRACK and UPDATE come between, and are
 * not judged.
 */
export const answered = (ids: readonly [string, string, string, string], kind: Kind): Step[] => [
  progress(ids[0], kind, 100, '100 Trying'),
  progress(ids[1], kind, 180, '180 Ringing'),
  progress(ids[2], kind, 200, '200 OK'),
  {
    id: ids[3],
    title: 'Phone: ACK',
    async judge(testRun) {
      const [seen, faults] = await takeInDialog(testRun, kind, ['ACK']);
      // So that an UPDATE of the set-up is not taken for a later one.
      testRun.messageLog.skipThrough(seen);
      return judged(faults);
    },
  },
];

export const released = (ids: readonly [string, string], kind: Kind): Step[] => [
  phoneSends(ids[0], kind, 'BYE'),
  networkAnswers(ids[1], 200, '200 OK'),
];

/** Hold or its end, by INVITE or UPDATE. The ids are those of the request, the 200 and the ACK. */
export const reoffer = (
  ids: readonly [string, string, string],
  title: string,
  allowed: readonly Direction[],
): Step[] => [
  {
    id: ids[0],
    title: `Phone: INVITE or UPDATE that ${title}`,
    async judge(testRun) {
      const [seen, faults] = await takeInDialog(
        testRun,
        'ordinary',
        ['INVITE', 'UPDATE'],
        testRun.conditions.timeoutMs,
      );
      return judged(faults, mediaDirection(seen.message, allowed));
    },
  },
  networkAnswers(ids[1], 200, '200 OK'),
  {
    id: ids[2],
    title: 'Phone: ACK, if it was an INVITE',
    async judge(testRun) {
      if (testRun.last.get('request').message.method === 'UPDATE') return judged();
      return judged((await takeInDialog(testRun, 'ordinary', ['ACK']))[1]);
    },
  },
];

/** The 380 and its ACK. The 380 is the P-CSCF's own, and a phone heeds only one that is as the test has it. */
export const redirected = (ids: readonly [string, string], kind: Kind, urn?: string): Step[] => [
  {
    id: ids[0],
    title: `Network: 380 Alternative Service${urn ? ` with ${urn}` : ''}`,
    async judge(testRun) {
      const response = await testRun.expect(testRun.invites.get(kind), 380);
      const path = testRun.registrations.get(kind).response.addresses('path').at(-1);
      const type = readXml(response.body).root?.children[0]?.children.find(({ name }) => name === 'type');
      return judged(
        unmet(
          [
            urn === undefined || response.contact?.uriText === urn,
            `Contact is ${response.get('contact') ?? 'missing'}`,
          ],
          [
            sameUri(response.addresses('p-asserted-identity')[0]?.uri, path?.uri),
            'P-Asserted-Identity is not the Path',
          ],
          [
            type?.text === 'emergency' || type?.children[0]?.name === 'emergency',
            'the type in the body is not emergency',
          ],
        ),
      );
    },
  },
  {
    id: ids[1],
    title: 'Phone: ACK',
    async judge(testRun) {
      const { message: request } = testRun.invites.get(kind);
      const ack = await testRun.request('ACK', ({ method, callId }) => method === 'ACK' && callId === request.callId);
      return judged(ackOfFailure(ack.message, request, testRun.last.get('response')));
    },
  },
];

/** TS 34.229-5 A.8 */
export const releasedByNetwork = (ids: readonly [string, string]): Step[] => [
  {
    id: ids[0],
    title: 'Network: BYE',
    async judge(testRun) {
      const { callId } = testRun.invites.get('emergency').message;
      void testRun.callTaker.hangUp(callId);
      const isBye = (seen: LoggedMessage): seen is LoggedMessage<Request> =>
        seen.direction === 'out' && isRequest(seen) && seen.message.method === 'BYE' && seen.message.callId === callId;
      testRun.last.set(
        'request',
        (await testRun.messageLog.take(isBye, testRun.promptlyMs)) ?? abortTest('no BYE went to the phone'),
      );
      return judged();
    },
  },
  {
    id: ids[1],
    title: 'Phone: 200 OK',
    async judge(testRun) {
      const bye = testRun.last.get('request');
      const { from, to, cseq } = await testRun.expect(bye, 200);
      const { message } = bye;
      const same =
        from?.tag === message.from?.tag && to?.tag === message.to?.tag && cseq?.number === message.cseq?.number;
      return judged(unmet([same, 'From, To or CSeq is not that of the BYE']));
    },
  },
];
