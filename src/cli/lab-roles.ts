import { parseConfig } from '../config/load.js';
import { narrate } from '../lab/narration.js';
import type { StartRoles } from '../lab/scenarios/scenario-runner.js';
import { createLogger } from '../ops/log.js';
import { systemClock } from '../sip/system-clock.js';
import { startService } from './service.js';

const SERVER_START_MS = 15_000;

/** The roles of a scenario that has its own, once they have found their rtpengine, PCRF or PCF. */
export const startScenarioRoles: StartRoles = async (text, print) => {
  const { config } = parseConfig(text, '.');
  if (!config) throw new Error('The configuration of a scenario has a fault.');
  let settle: (isUp: boolean) => void = () => undefined;
  const server = new Promise<boolean>((resolve) => (settle = resolve));
  const service = await startService(config, {
    log: createLogger(config.log),
    observer(role, event) {
      if ((event.type === 'relay-health' || event.type === 'policy-peer') && event.up) settle(true);
      const story = print && narrate(role, event);
      if (story) print(story);
    },
  });
  const limit = systemClock.after(SERVER_START_MS, () => settle(false));
  const isUp = await server;
  limit.cancel();
  return { pcscf: isUp ? service.roles.listeners('pcscf')[0]?.uri() : undefined, stop: () => service.stop() };
};
