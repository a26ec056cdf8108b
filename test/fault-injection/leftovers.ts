import { judge } from './exemptions.js';

/** A call whose end no role saw is audited within minutes, or given up after an hour of ringing. */
const [LONGEST_HELD_MS, LOOK_MS] = [4_500_000, 90_000];
/** Longer than any token or stored record lives, even after the clock has been set back. */
const EXPIRY_MS = 100 * 3_600_000;

/** Caches and counters that have a limit, and are emptied only when they are next used. */
const BOUNDED =
  /\.(?:classifier|resumption\.(?:cancelled|blindCancels)|undecided|leadsMs|interrupted|journal\.entries|localHops\.flows|unreachablePorts|sources\.\w+\.counts|health\.targets)\b/;

/** The path and size of each Map and Set that can be reached from an object, unless it is empty. */
function collections(root, outside) {
  const [found, seen, queue] = [new Map(), new Set(outside), [[root, '']]];
  for (const [object, path] of queue) {
    const isCollection = object instanceof Map || object instanceof Set;
    if (isCollection && object.size > 0) found.set(path, (found.get(path) ?? 0) + object.size);
    for (const [key, value] of isCollection || Array.isArray(object) ? object.entries() : Object.entries(object)) {
      if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || seen.has(value)) continue;
      seen.add(value);
      queue.push([value, `${path}.${typeof key === 'string' && /^[a-z-]+$/i.test(key) ? key : '*'}`]);
    }
  }
  return found;
}

function held(scene, node) {
  const { roles, recording, process, config, log } = node;
  const outside = [scene, scene.network, scene.scheduler, scene.redis, process, config, log, ...scene.network.streams];
  return collections({ roles, recording }, outside).set('timers', process.timerCount);
}

/** After the last call, no node holds more than it did when it was new. */
export async function leftovers(scene) {
  const { scheduler, nodes, network } = scene;
  await scheduler.advance(LOOK_MS);
  const callsIn = ({ roles: { pcscf, ecscf, eatf } }) =>
    (pcscf?.calls.size ?? 0) + (ecscf?.calls.size ?? 0) + (eatf?.held.calls ?? 0);
  for (let ms = 0; ms < LONGEST_HELD_MS && nodes.some(callsIn); ms += LOOK_MS) await scheduler.advance(LOOK_MS);
  for (const node of nodes) if (callsIn(node)) scene.broke('nothing left', `${node.name} holds ${callsIn(node)} calls`);
  for (const stream of [...network.streams]) stream.reset();
  for (const { process } of nodes) process.stall(EXPIRY_MS);
  await scheduler.advance(EXPIRY_MS + 70_000);
  for (const node of nodes) {
    for (const [path, size] of held(scene, node)) {
      if (size <= (node.fresh.get(path) ?? 0) || BOUNDED.test(path)) continue;
      const [attempt] = path.startsWith('.recording.tracker') ? node.recording.tracker.live : [];
      if (attempt) judge(scene, 'one record', 'it is never written', scene.calls.get(attempt.opening.callId));
      else scene.broke('nothing left', `${node.name}: ${path}`);
    }
  }
}

export function noteFresh(scene) {
  for (const node of scene.nodes) node.fresh = held(scene, node);
}
