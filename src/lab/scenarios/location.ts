import { addParts } from '../../location/body-edits.js';
import type { Location } from '../../location/pidf-lo.js';
import { PIDF_TYPE, writePresence } from '../../location/pidf-writer.js';
import { toWall } from '../../sip/clock.js';
import { systemClock } from '../../sip/system-clock.js';
import { Request } from '../../sip/message/message.js';
import { xmlDocument } from '../../sip/message/xml-text.js';
import type { PsapName } from '../configuration.js';
import type { Scenario } from './scenario-runner.js';
import type { Body } from '../user-agent/user-agent.js';
import { inCell, NORTHERN_CELL } from './routing.js';

const CONTENT_ID = 'location@phone.invalid';

const near = (latitude: number, longitude: number): Location => ({
  shape: { type: 'Circle', center: { latitude, longitude }, radius: 25 },
  civic: [],
  method: 'GPS',
});

function withLocation({ type, bytes }: Body, location: Location): Body {
  const presence = { entity: 'pres:phone@anonymous.invalid', locations: [location], learntAt: toWall(systemClock) };
  const headers = new Map(Object.entries({ 'content-type': PIDF_TYPE, 'content-id': `<${CONTENT_ID}>` }));
  const message = new Request('INVITE', '').setBody(type, bytes);
  addParts(message, [{ headers, body: xmlDocument(writePresence(presence)) }]);
  return { type: message.get('content-type') ?? '', bytes: message.body };
}

/** The cell is always a northern one, so the call goes elsewhere only if its location counts. */
function located(title: string, location: Location, expected: PsapName): Scenario {
  return {
    title,
    expected: [expected],
    async play(runner) {
      const phone = await runner.newPhone();
      const headers = { ...NORTHERN_CELL, Geolocation: `<cid:${CONTENT_ID}>` };
      return [await runner.call(phone, 'urn:service:sos', headers, withLocation(phone.sdp(), location))];
    },
  };
}

function fromCell(title: string, cell: string, expected: PsapName): Scenario {
  return {
    title,
    expected: [expected],
    play: async (runner) => [await runner.call(await runner.newPhone(), 'urn:service:sos', inCell(cell))],
  };
}

const address = { language: 'de', elements: { country: 'AT', A1: 'KÄRNTEN', A3: 'Villach' }, extensions: [] };

export const LOCATION: readonly Scenario[] = [
  located('By coordinates: 47.07, 15.44 lies in the southern district', near(47.07, 15.44), 'south'),
  located('By civic address: Villach, in Kärnten', { shape: undefined, civic: [address] }, 'south'),
  fromCell('By cell table: a row that names its PSAP', '0010100030000A01', 'south'),
  fromCell('By cell table: a row whose coordinates lie in the northern district', '0010100030000A02', 'north'),
  located('By LoST: 47.27, 11.39 is known only to the LoST server', near(47.27, 11.39), 'west'),
];
