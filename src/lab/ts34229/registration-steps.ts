import type { Request, Response } from '../../sip/message/message.js';
import { isEmergencyContact } from '../core/registrar.js';
import { IPSEC_OFF } from './common-steps.js';
import { answerToChallenge, credentialsOf, type Edition, emergencyRegister } from './requirements.js';
import { protectedRequest, requiresSecAgree, securityClient } from './security-requirements.js';
import { abortTest, judged, type Kind, notObserved, type Step, type TestRun } from './test-run.js';
import { answers, isRequest, type LoggedMessage } from './message-log.js';

const NEEDS_IPSEC = 'the phone requires sec-agree and got 420; start the lab with --ipsec';
const ESP_LOST = 'if the phone answered, its ESP was lost or dropped: see the firewall and /proc/net/xfrm_stat';

const isMarked = (register: Request): boolean => register.addresses('contact').some(isEmergencyContact);

const isRegisterResponse = (seen: LoggedMessage): seen is LoggedMessage<Response> =>
  seen.direction === 'out' && seen.message.kind === 'response' && seen.message.cseq?.method === 'REGISTER';

function requestOf(
  { messageLog }: TestRun,
  response: LoggedMessage<Response> | undefined,
): LoggedMessage<Request> | undefined {
  return response && messageLog.all.filter(isRequest).find((request) => answers(request)(response));
}

function remember(
  testRun: TestRun,
  kind: Kind,
  { message: request, flow }: LoggedMessage<Request>,
  response: Response,
): void {
  const challenge = testRun.messageLog.all
    .filter(isRegisterResponse)
    .findLast(({ message }) => message.status === 401 && message.callId === request.callId);
  const offer = requestOf(testRun, challenge)?.message ?? request;
  testRun.registrations.set(kind, { request, response, offer, flow, challenge: challenge?.message });
}

/** The initial condition of all but A.2.1. */
export const PREAMBLE: Step = {
  id: 'C.2',
  title: 'Phone: ordinary registration',
  async judge(testRun) {
    const { messageLog, conditions } = testRun;
    testRun.ask('switch the phone on, or flight mode on and off', (phone) => phone.register('ordinary'));
    const isGranted = (seen: LoggedMessage): seen is LoggedMessage<Response> => {
      const request =
        isRegisterResponse(seen) && seen.message.status === 200 ? requestOf(testRun, seen)?.message : undefined;
      if (!request?.contact || isMarked(request)) return false;
      return Number(request.contact.params.get('expires') ?? request.get('expires')) !== 0;
    };
    const granted = await messageLog.take(isGranted, conditions.timeoutMs);
    const request = requestOf(testRun, granted);
    if (!granted || !request) {
      const last = messageLog.all.findLast(isRegisterResponse)?.message;
      if (last?.status === 420 && !conditions.ipsec) abortTest(NEEDS_IPSEC);
      const why = last ? `the last REGISTER got ${last.status} ${last.reason}` : 'no REGISTER came';
      const hint = last?.has('security-server') && last.status === 401 ? `; ${ESP_LOST}` : '';
      abortTest(`the phone did not register within ${conditions.timeoutMs / 1000} s: ${why}${hint}`);
    }
    messageLog.skipThrough(granted);
    remember(testRun, 'ordinary', request, granted.message);
    return judged();
  },
};

/** A refresh of the ordinary registration may come at any time. */
function nextRegister(testRun: TestRun, what: string, timeoutMs?: number): Promise<LoggedMessage<Request>> {
  const ordinary = testRun.registrations.get('ordinary').request;
  const fits = (request: Request): boolean =>
    request.method === 'REGISTER'
      ? isMarked(request) || request.callId !== ordinary.callId
      : request.method === 'INVITE' && request.to?.tag === undefined;
  return testRun.request(what, fits, timeoutMs).then((seen) => {
    if (seen.message.method === 'INVITE') abortTest(`the phone sent an INVITE where the ${what} was due`);
    return seen;
  });
}

/** The four messages of TS 34.229-1 C.20, or of TS 34.229-5 A.3. */
export function emergencyRegistration(ids: readonly [string, string, string, string], edition: Edition): Step[] {
  return [
    {
      id: ids[0],
      title: 'Phone: emergency REGISTER',
      judge: async (testRun) =>
        judged(
          emergencyRegister(await nextRegister(testRun, 'emergency REGISTER', testRun.conditions.timeoutMs), edition),
        ),
    },
    {
      id: ids[0],
      title: 'Phone: Security-Client',
      judge({ conditions, last }) {
        const { message } = last.get('request');
        if (conditions.ipsec) return judged(securityClient(message), requiresSecAgree(message));
        return message.has('security-client')
          ? judged(securityClient(message))
          : notObserved(`${IPSEC_OFF}, and the phone offered none`);
      },
    },
    {
      id: ids[1],
      title: 'Network: 401 Unauthorized',
      async judge(testRun) {
        let request = testRun.last.get('request');
        if (!testRun.conditions.ipsec && (await testRun.response(request)).status === 420) {
          request = await nextRegister(testRun, 'REGISTER').catch(() => abortTest(NEEDS_IPSEC));
        }
        await testRun.expect(request, 401);
        testRun.last.set('challenged', request.message);
        return judged();
      },
    },
    {
      id: ids[2],
      title: 'Phone: REGISTER with the AKAv1-MD5 response',
      async judge(testRun) {
        const { last } = testRun;
        let seen = await nextRegister(testRun, 'second REGISTER');
        // A SIM whose sequence number is ahead of ours is not at fault.
        if (credentialsOf(seen.message).has('auts')) {
          await testRun.expect(seen, 401);
          last.set('challenged', seen.message);
          seen = await nextRegister(testRun, 'REGISTER after the resynchronisation');
        }
        const faults = [
          ...emergencyRegister(seen, edition),
          ...answerToChallenge(seen.message, last.get('challenged'), last.get('response')),
        ];
        const { status, reason } = await testRun.response(seen);
        if (status !== 200) abortTest([...faults, `it was not accepted, but got ${status} ${reason}`].join('; '));
        return judged(faults);
      },
    },
    {
      id: ids[2],
      title: 'Phone: sec-agree, Security-Verify and protected ports',
      judge: ({ conditions, last }) =>
        conditions.ipsec
          ? judged(protectedRequest(last.get('request'), last.get('challenged'), last.get('response')))
          : notObserved(IPSEC_OFF),
    },
    {
      id: ids[3],
      title: 'Network: 200 OK',
      async judge(testRun) {
        const request = testRun.last.get('request');
        remember(testRun, 'emergency', request, await testRun.expect(request, 200));
        return judged();
      },
    },
  ];
}
