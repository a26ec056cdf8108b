import { Alarm } from '../../sip/clock.js';
import { Dialog } from '../../sip/dialog.js';
import type { ServerTransaction } from '../../sip/transaction/server.js';
import { IncomingInvite } from '../../sip/ua/incoming-invite.js';
import { activateAudio } from '../audio/activation.js';
import { readSdp } from '../audio/sdp.js';
import type { Session } from './session.js';

/** The lab requests no bearer, so a phone may never report one. An emergency call is answered all the same. */
export const RESERVATION_WAIT_MS = 5000;

export interface AnswerOptions {
  /** Sends a 183 and waits for an UPDATE even where no precondition needs it. */
  readonly awaitsUpdate: boolean;
  readonly say: (what: string) => void;
}

/**
 * Answers the first INVITE of a session.
 *
 *     the caller's resources are ready     180, 200
 *     they are not (RFC 3312)              183 with the answer, PRACK, UPDATE, 180, PRACK, 200
 */
export function answerCall(
  session: Session,
  transaction: ServerTransaction,
  { awaitsUpdate, say }: AnswerOptions,
): void {
  const { invite: request, media, owner } = session;
  const invite = (session.incoming = new IncomingInvite(owner.clock, request, transaction));
  const refuse = (status: number, reason?: string): void => {
    invite.respond(session.response(request, status, undefined, reason));
    session.end();
  };
  const offer = readSdp(request);
  const description = offer ? media.answer(offer) : media.offer();
  if (!description) return refuse(488, 'No AMR, AMR-WB, EVS Or G.711');
  session.dialog = Dialog.asCallee(request, session.response(request, 180));
  session.abandon = () => refuse(480);
  transaction.onCancel = () => refuse(487);

  const isReady = (): boolean => media.remote?.reserved !== false;
  const early = offer !== undefined && invite.supports('100rel') && (awaitsUpdate || !isReady());
  const reliably = (status: 180 | 183, then: () => void): void => {
    const response =
      status === 183 ? session.response(request, 183, description, 'Session Progress') : session.response(request, 180);
    invite.respondReliably(response, (prack) => (prack ? then() : refuse(504, 'No PRACK')));
  };
  const accept = (): void => {
    session.abandon = undefined;
    session.accept(invite, early ? undefined : description, () => activateAudio(session, say));
  };
  const ring = (): void => {
    if (early || request.list('require').includes('100rel')) return reliably(180, accept);
    invite.respond(session.response(request, 180));
    accept();
  };
  if (!early) return ring();

  const reservationTimeout = new Alarm(owner.clock);
  let [acknowledged, updated] = [false, !awaitsUpdate];
  const goOn = (): void => {
    reservationTimeout.clear();
    session.onUpdate = undefined;
    if (!session.over) ring();
  };
  const goOnIfReady = (): void => void (acknowledged && updated && isReady() && goOn());
  session.onUpdate = () => {
    updated = true;
    goOnIfReady();
  };
  reliably(183, () => {
    acknowledged = true;
    reservationTimeout.set(RESERVATION_WAIT_MS, () => {
      if (!session.over && !isReady()) say('answers although the phone has not reported its resources as ready');
      goOn();
    });
    goOnIfReady();
  });
}
