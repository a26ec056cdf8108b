import { protectedRequest, sameProtection } from './security-requirements.js';
import { type Action, judged, type Kind, notObserved, type Step } from './test-run.js';

export const IPSEC_OFF = 'IPsec is off';

export const outsideSip = (id: string, title: string): Step => ({ id, title, judge: () => notObserved('outside SIP') });

/** The steps after it show whether it was done. */
export const byTester = (id: string, instruction: string, action: Action): Step => ({
  id,
  title: `Tester: ${instruction}`,
  judge(testRun) {
    testRun.ask(instruction, action);
    return notObserved('outside SIP');
  },
});

/** The network's response to the phone's latest request. */
export const networkAnswers = (id: string, status: number, title: string): Step => ({
  id,
  title: `Network: ${title}`,
  async judge(testRun) {
    await testRun.expect(testRun.last.get('request'), status);
    return judged();
  },
});

/** A.2.1 under A1 and A7, for the phone's latest request. */
export const protectedBy = (id: string, kind: Kind): Step => ({
  id,
  title: 'Phone: sec-agree, Security-Verify and protected ports',
  judge({ conditions, registrations, last }) {
    if (!conditions.ipsec) return notObserved(IPSEC_OFF);
    const { offer, challenge, flow } = registrations.get(kind);
    const seen = last.get('request');
    return judged(protectedRequest(seen, offer, challenge), sameProtection(seen, flow, `the ${kind} registration`));
  },
});
