import { sipUri } from '../support/program.js';
import { startSipp } from '../support/third-party/sipp.js';

export const NORTHERN_CELL = '0010100010000001';
export const EASTERN_CELL = '0010100020000001';
export const REASON = 'Wählen Sie erneut & bleiben Sie <dran>';

export const ACCEPT = {
  1: 'application/sdp, application/3gpp-ims+xml',
  2: 'application/sdp, application/3gpp-ims+xml;sv="2"',
};

// Scenarios, as lists of files in ./scenarios.
export const DIALS = ['phone/invite', 'phone/ringing', 'phone/answered'];
export const ANSWERS = ['psap/invited', 'psap/ring', 'psap/answer'];
export const CANCELS = ['phone/invite', 'phone/ringing', 'phone/cancel', 'phone/ack-failure'];
export const IS_CANCELLED = ['psap/invited', 'psap/ring', 'psap/cancelled'];
export const IS_REDIRECTED = ['phone/invite', 'phone/redirected', 'phone/ack-failure'];
export const IS_REFUSED = ['phone/invite', 'dialog/forbidden', 'phone/ack-failure'];

/** The PSAP `north` and the default one are at `psapPort`. SIPp would take an OPTIONS for its call, so none is sent. */
export function configFor(psapPort, transport, { psaps = {}, rules = [] } = {}) {
  const at = (name) => ({ uris: [sipUri(name, psapPort, transport)], probe: false });
  return {
    network: { domain: 'ims.invalid', plmns: ['001-01'] },
    identifiers: {
      local: [
        { numbers: ['112'] },
        {
          numbers: ['140'],
          service: 'urn:service:sos.mountain',
          handling: 'redirect',
          alternates: ['tel:+12025550140'],
        },
      ],
    },
    pcscf: { reason: REASON },
    ecscf: { defaultPsap: at('default') },
    lrf: { psaps: { north: at('north'), ...psaps }, rules: [{ psap: 'north', cells: ['001-01-0001'] }, ...rules] },
  };
}

export const PHONE_KEYS = {
  user: 'phone',
  dial: 'tel:112',
  cell: NORTHERN_CELL,
  accept: ACCEPT[1],
  attributes: 'a=sendrecv',
};

/**
 * Runs SIPp as a phone and, if there is a `psap` scenario, as the PSAP called `name`. Rejects unless both complete.
 * The remaining options are keywords of the phone's scenario.
 */
export async function call({ core, transport, psapPort }, { phone: phoneParts, psap: psapParts, name, ...keys }) {
  const psap =
    psapParts && (await startSipp(psapParts, { transport, port: psapPort, keys: { user: name ?? 'north' } }));
  const phone = await startSipp(phoneParts, { transport, to: core.ports.pcscf, keys: { ...PHONE_KEYS, ...keys } });
  await Promise.all([phone.completed(), psap?.completed()]);
  return { phone, psap };
}
