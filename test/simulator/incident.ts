import { startRecorded } from './recording.js';
import { LAYOUTS } from './world.js';

export const QUIET = { failover: { probeIntervalMs: 0 } };

/** A recorded world with a way to its API. With the roles apart, requests go to the LRF unless `at` names another role. */
export async function startIncident(changes = {}, options = {}) {
  const world = await startRecorded({ ...QUIET, ...changes }, options);
  const usual = options.layout === LAYOUTS[1] ? 'lrf' : undefined;
  async function api(method, path, payload?, at = usual) {
    const { server } = world.nodes[at] ?? Object.values(world.nodes)[0];
    const response = await server.inject({ method, url: `/api/${path}`, payload });
    await world.clock.advance();
    return { status: response.statusCode, ...response.json() };
  }
  const divert = (subject, to, more = {}, at?) =>
    api('PUT', `${subject}/diversion`, { to, minutes: 30, reason: 'evacuated', ...more }, at);
  return Object.assign(world, { api, divert });
}

/** Makes every PSAP refuse, and lists them in the order in which a call then tries them. */
export async function orderTried(world, headers, uri = 'urn:service:sos', status = 486) {
  const tried = [];
  for (const name of ['north', 'backup', 'south', 'police', 'fallback']) {
    world[name].handlers.INVITE = (request) => {
      tried.push(name);
      world[name].respond(request, status);
    };
  }
  await world.phone.invite(uri, headers);
  for (const name of ['north', 'backup', 'south', 'police', 'fallback']) delete world[name].handlers.INVITE;
  return tried;
}
