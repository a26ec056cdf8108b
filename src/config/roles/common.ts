import { NO_ANSWER_MS } from '../../emergency/psap.js';
import * as value from '../values.js';
import { flag, integer, listOf, oneOf, orJust, section } from '../values.js';

export const listening = (...defaults: string[]) => ({
  listen: listOf(value.listener, 1).prefault(defaults),
  advertise: value.advertised.optional(),
});

export const psapKeys = {
  uris: listOf(value.psapUri, 1),
  addressing: oneOf('route', 'request-uri').default('route'),
  probe: flag.default(true),
  noAnswerMs: integer(...NO_ANSWER_MS).optional(),
};

export const psap = orJust('uris', section(psapKeys));
