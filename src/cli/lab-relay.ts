import { parseConfig } from '../config/load.js';
import type { StartRoles } from '../lab/scenarios/transcoding.js';
import { createLogger } from '../ops/log.js';
import { systemClock } from '../sip/clock.js';
import { startService } from './service.js';

const RELAY_START_MS = 15_000;

/** The roles of the lab's transcoded call, once they have found their rtpengine. */
export const startRelayingRoles: StartRoles = async (text) => {
  const { config } = parseConfig(text, '.');
  if (!config) throw new Error('The configuration of the transcoded call has a fault.');
  let settle: (isUp: boolean) => void = () => undefined;
  const relay = new Promise<boolean>((resolve) => (settle = resolve));
  const service = await startService(config, {
    log: createLogger(config.log),
    observer: (_role, event) => void (event.type === 'relay-health' && event.up && settle(true)),
  });
  const limit = systemClock.after(RELAY_START_MS, () => settle(false));
  const isUp = await relay;
  limit.cancel();
  return { pcscf: isUp ? service.roles.listeners('pcscf')[0]?.uri() : undefined, stop: () => service.stop() };
};
