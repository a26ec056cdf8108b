import { instanceKeys } from '../emergency/instance.js';
import type { Ids } from '../sip/ids.js';
import type { Request } from '../sip/message/message.js';

const EQUIPMENT_DIGITS = 7;

/**
 * For a caller without an asserted identity (TS 23.167 6.2.2): the prefix and the last seven digits of the IMEI, its
 * check digit aside. Without an IMEI the digits are zeros.
 */
export function supplyCallbackNumber(request: Request, prefix: string, domain: string | undefined): void {
  if (request.has('p-asserted-identity')) return;
  const imei = instanceKeys(request.contact).find((key) => key.startsWith('imei:'));
  const digits = imei?.slice(-EQUIPMENT_DIGITS) ?? '0'.repeat(EQUIPMENT_DIGITS);
  request.append('P-Asserted-Identity', `<tel:${prefix}${digits}${domain ? `;phone-context=${domain}` : ''}>`);
}

const NENA_IDENTIFIER = /urn:(?:emergency|nena):uid:|(?:emergency|nena)-(?:call|incident)id/i;

/** NENA i3. Those that came with the request go: a caller could attach its call to somebody else's incident. */
export function addNenaIdentifiers(request: Request, domain: string, ids: Ids): void {
  request
    .editItems('call-info', (item) => (NENA_IDENTIFIER.test(item) ? undefined : item))
    .append('Call-Info', `<urn:emergency:uid:callid:${ids.next()}:${domain}>;purpose=emergency-CallId`)
    .append('Call-Info', `<urn:emergency:uid:incidentid:${ids.next()}:${domain}>;purpose=emergency-IncidentId`);
}
