import type { Cell } from '../location/cell.js';
import type { NetworkIdentities, PolicyAnswer, PolicyRequest } from './policy-client.js';

/** Who hears what the network knows of an emergency caller. */
export interface NetworkListener {
  /** The request has had its answer, or will have none. With `cellFollows`, the cell may come later. */
  answered(identities: NetworkIdentities | undefined, cellFollows: boolean): void;
  /** Undefined: the network cannot tell. */
  located(cell: Cell | undefined): void;
}

/** What the network has told of the phone at that address, and the cell that the phone named then. Part of the stored format. */
export interface NetworkLocation {
  readonly ueAddress: string | undefined;
  readonly cell: Cell | undefined;
  readonly claimed: Cell | undefined;
}

/** Asks the network for an emergency caller's cell and identities. The question rides on the requests for the bearer. */
export class NetworkQuery {
  /** Goes with each request for that address, until one is granted. */
  private question: { readonly ueAddress: string | undefined; readonly wantsIdentities: boolean } | undefined;
  private listener: NetworkListener | undefined;

  ask(ueAddress: string | undefined, wantsIdentities: boolean, listener: NetworkListener): void {
    this.question = { ueAddress, wantsIdentities: wantsIdentities || this.question?.wantsIdentities === true };
    this.listener = listener;
  }

  /** What a request for that address must add. Undefined if there is nothing to ask. */
  fieldsFor(ueAddress: string): Pick<PolicyRequest, 'wantsLocation' | 'wantsIdentities'> | undefined {
    const { question } = this;
    if (question?.ueAddress !== ueAddress) return undefined;
    return { wantsLocation: true, wantsIdentities: question.wantsIdentities || undefined };
  }

  settled(request: PolicyRequest, answer: PolicyAnswer): void {
    if (!request.wantsLocation) return;
    if (answer.outcome !== 'granted') return this.listener?.answered(undefined, false);
    this.question = undefined;
    if (answer.cell) this.located(answer.cell);
    this.listener?.answered(answer.identities, answer.reportsLocation && !answer.cell);
  }

  located(cell: Cell | undefined): void {
    this.listener?.located(cell);
  }

  stop(): void {
    this.listener = undefined;
  }
}
