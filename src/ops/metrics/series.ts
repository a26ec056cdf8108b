import { Counter, Gauge, Histogram, type Registry } from 'prom-client';

export const PREFIX = 'sos_cscf_';

/** The metrics that events move. No label takes its value from a caller. `collect` is called before one is read. */
export function createSeries(registry: Registry, collect: () => void) {
  const registers = [registry];
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ name: `${PREFIX}${name}_total`, help, labelNames, registers, collect });
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name: PREFIX + name, help, labelNames, registers, collect });
  const seconds = (name: string, help: string, buckets: number[]): Histogram =>
    new Histogram({ name: `${PREFIX}${name}_seconds`, help, labelNames: ['role'], buckets, registers, collect });

  return {
    requests: counter(
      'emergency_requests',
      'Emergency requests, by what the P-CSCF decided.',
      'service',
      'outcome',
      'reason',
    ),
    others: counter('other_requests', 'Requests outside a dialog that are no emergency.', 'role', 'outcome', 'reason'),
    results: counter('emergency_results', 'How emergency requests that were to be routed ended.', 'role', 'result'),
    answered: counter('psap_answers', 'Emergency requests that a PSAP accepted.', 'psap'),
    diverted: counter('diverted_calls', 'Emergency requests that a diversion has moved.', 'reason'),
    testRequests: counter('test_requests', 'Requests to a test URN, by what the P-CSCF decided.', 'outcome', 'reason'),
    testResults: counter('test_results', 'How requests to a test URN ended.', 'role', 'result'),
    testCalls: counter('psap_test_calls', 'Test calls placed from the API, by their result.', 'psap', 'result'),
    // By default one silent target costs 1.5 s and two cost 3 s, and the 380 comes within 5 s.
    setupTime: seconds(
      'setup_time',
      'From the arrival of an emergency request to its first response other than 100.',
      [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 3.5, 5, 10, 20],
    ),
    timeToAnswer: seconds(
      'time_to_answer',
      'From the arrival of an emergency request to its 2xx, ringing included.',
      [0.1, 0.5, 1, 2, 5, 10, 20, 60],
    ),
    lookups: counter('lookups', 'PSAP lookups of the LRF, by what decided them.', 'reason'),
    sources: counter(
      'location_sources',
      'PSAP lookups, by the location that decided them.',
      'source',
      'network_provided',
    ),
    passedOver: counter('locations_passed_over', 'Locations that did not decide a lookup.', 'source', 'reason'),
    queries: counter('location_queries', 'Queries of the LRF to LoST and HELD servers.', 'protocol', 'result'),
    records: counter('location_records', 'Location references and ESQKs, by what became of them.', 'change'),
    served: counter('location_requests', "Requests to the LRF's location server.", 'result'),
    unembedded: counter('dropped_embedded_headers', "Headers in an LRF's Contact that were left out."),
    failures: counter('target_failures', 'Targets that did not take a request.', 'kind', 'cause'),
    challenges: counter('psap_challenges', 'Digest challenges of PSAPs, by what became of them.', 'result'),
    reducedBodies: counter('reduced_bodies', 'INVITEs sent again with the SDP alone, after a 415.'),
    lateAnswers: counter('late_answers', 'Answers that came too late, and were hung up on.', 'role'),
    dialogRefusals: counter('dialog_refusals', 'Requests refused for claiming a dialog.', 'role', 'reason'),
    resumedCalls: counter('resumed_calls', 'Emergency calls resumed that another process began.', 'role'),
    endedCalls: counter('ended_calls', 'Emergency calls that have ended, by cause.', 'role', 'cause'),
    registrations: counter('registration_changes', 'Registrations made, ended and refused.', 'kind', 'change'),
    ipsec: counter('ipsec_changes', 'Sets of security associations made, ended and not made.', 'kind', 'change'),
    anchored: counter('anchorings', 'Calls that the EATF has anchored.'),
    transfers: counter('transfers', 'Access transfers to circuit switching, by how they ended.', 'result'),
    mediaPaths: counter('media_paths', 'Emergency calls that have ended, by the path of their audio.', 'role', 'path'),
    oneWayAudio: counter('one_way_audio', 'Answered emergency calls without audio from an end.', 'silent'),
    relayFailures: counter('rtpengine_failures', 'Commands for a call that an rtpengine failed.', 'cause'),
    mediaRepairs: counter('media_repairs', 'Calls whose relay failed, by what became of their media.', 'result'),
    relayUp: gauge('rtpengine_up', 'Whether an rtpengine answers pings.', 'server'),
    relayLacksAmr: gauge('rtpengine_lacks_amr', 'Whether an rtpengine cannot transcode AMR or AMR-WB.', 'server'),
    policyPeerUp: gauge('policy_peer_up', 'Whether a PCRF, Diameter relay or PCF is connected.', 'protocol', 'peer'),
    policyRequests: counter(
      'policy_requests',
      'Requests on Rx and N5, by their outcome.',
      'protocol',
      'request',
      'outcome',
    ),
    bearers: counter('bearer_changes', "Changes in the state of calls' bearers.", 'kind', 'state'),
    networkCells: counter('network_cells', "Emergency callers' cells that the network has told.", 'late', 'disagrees'),
    networkIdentities: counter(
      'network_identities',
      'Unregistered callers that the network has identified.',
      'late',
      'msisdn',
    ),
    shed: counter('shed_requests', 'Requests turned away for overload or a limit.', 'role', 'kind', 'cause'),
    dropped: counter('dropped_messages', 'Messages that could be neither answered nor forwarded.', 'role', 'cause'),
    exceptions: counter('exceptions', 'Exceptions in our own code.', 'role'),
    reloads: counter('reloads', 'Attempts to reload the configuration.', 'result'),
    drachtio: gauge('drachtio_connected', 'Whether the control connection to the drachtio server is up.', 'server'),
    lastReload: gauge('last_reload_successful', 'Whether the last reload took effect; 1 before the first.'),
  };
}

export type Series = ReturnType<typeof createSeries>;
