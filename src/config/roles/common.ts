import type { z } from 'zod';
import { DEFAULT_PSAP, LOST_PSAP, NO_ANSWER_MS, PSAP_NAME } from '../../emergency/psap.js';
import * as value from '../values.js';
import { flag, integer, listOf, mapOf, oneOf, orJust, section, written } from '../values.js';
import { defaultLocation } from './default-location.js';

export const listening = (...defaults: string[]) => ({
  listen: listOf(value.listener, 1).prefault(defaults).describe('Where it [listens](configuration.md#listening)'),
  advertise: value.advertised
    .optional()
    .describe('What peers are told in Via, Record-Route and Path; left out, the bound address'),
});

const printable = (expected: string) =>
  written(`${expected} of up to 256 ASCII characters`, (text) => /^[ -~]{1,256}$/.exec(text)?.[0]);

const auth = section({
  username: printable('a user name').describe('The user name of the account'),
  passwordFile: value.path.describe('Holds the password alone. A reload reads it again.'),
  realm: printable('a realm').optional().describe('The only realm to answer; left out, any that the PSAP names'),
});

export const psapKeys = {
  uris: listOf(value.psapUri, 1).describe(
    'Tried in order. A tel URI is a [PSAP on the PSTN](emergency-calls.md#a-psap-on-the-pstn).',
  ),
  addressing: oneOf('route', 'request-uri')
    .default('route')
    .describe(
      '`route` puts the URI in Route and keeps the service URN. `request-uri` puts it in the Request-URI and To, as softphones and [PBXs](trunks.md) need.',
    ),
  probe: flag.default(true).describe('Whether the E-CSCF may probe the URIs with OPTIONS'),
  noAnswerMs: integer(...NO_ANSWER_MS)
    .optional()
    .describe('How long each URI may ring or queue while another target remains; left out, as long as it is alive'),
  auth: auth.optional().describe('Answers its [digest challenges](trunks.md#authentication)'),
  outboundProxy: value.sipUri
    .optional()
    .describe('A [proxy or border controller](trunks.md#an-outbound-proxy) through which every request to it goes'),
  behindNat: flag
    .default(false)
    .describe(
      'Sends every request of a call to where its INVITE went, without first [trying the Contact](trunks.md#nat)',
    ),
  defaultLocation: defaultLocation
    .optional()
    .describe('What it is given for a call that [carries no location](emergency-calls.md#a-call-without-a-location)'),
  testCalls: flag
    .default(false)
    .describe('Whether it takes the calls of phones to a [test URN](incidents.md#test-urns)'),
};

export const psap = orJust('uris', section(psapKeys));

export const psapsByName = <Schema extends z.ZodType>(one: Schema) =>
  mapOf(
    (name) => PSAP_NAME.test(name) && name !== DEFAULT_PSAP && name !== LOST_PSAP,
    `a name of letters, digits, "-", "_" and "." other than "${DEFAULT_PSAP}" and "${LOST_PSAP}"`,
    one,
  ).prefault({});
