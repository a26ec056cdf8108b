type Words = Readonly<Partial<Record<string, string>>>;

/** A request that goes on has the caller's registration as its reason code, which is no complaint. */
const CALLERS: Words = {
  unregistered: 'a caller who is not registered',
  'ordinary-registration': 'a registered caller',
  'emergency-registration': 'a caller with an emergency registration',
};

const REFUSALS: Words = { redirect: 'answers 380', reject: 'refuses it', ignore: 'does not answer it' };

/** What the P-CSCF does with a request, for people. Only a request that is turned down is given a reason. */
export function describeDecision({ outcome, reason }: { readonly outcome: string; readonly reason: string }): string {
  if (outcome === 'route') return `routes it, for ${CALLERS[reason] ?? reason}`;
  return outcome === 'ordinary' ? 'passes it to the core' : `${REFUSALS[outcome] ?? outcome}, reason ${reason}`;
}
