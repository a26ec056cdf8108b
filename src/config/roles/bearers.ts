import * as value from '../values.js';
import { flag, integer, listOf, oneOf, section } from '../values.js';

export const bearers = section({
  networks: listOf(value.addressOrRange, 1)
    .optional()
    .describe('The address pools of the mobile network. Left out, every phone is taken to be on it.'),
  ordinaryCalls: oneOf('continue', 'refuse')
    .default('continue')
    .describe('What becomes of an ordinary call that gets no bearer. An emergency call and its callback always go on.'),
  waitMs: integer(0, 1000)
    .default(300)
    .describe("How long an emergency INVITE waits for the network's cell and identities"),
  graceMs: integer(0, 60_000).default(3000).describe('From the loss of a bearer to the release of its call'),
  registrations: flag
    .default(false)
    .describe(
      'Give each registration a session too, so that it [ends with its PDN connection](bearers.md#registrations)',
    ),
  giba: flag
    .default(true)
    .describe(
      "Accept a visitor's emergency registration [if the PCRF or PCF confirms its IMSI](bearers.md#emergency-registration-by-giba)",
    ),
});
