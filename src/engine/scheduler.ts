import type { Cycle, Edge, Plan, PlanNode } from "../flow/index.js";

/** A node that may start, with what arrived for it. */
export interface Ready<Token> {
  node: PlanNode;
  tokens: Token[];
}

interface Gate<Token> {
  tokens: Token[];
  /** Incoming edges that may still bring a token in this pass. */
  open: number;
  running: boolean;
  closed: boolean;
}

/**
 * Decides which nodes are ready, and nothing else. An edge carries tokens and is then closed, which is how a branch
 * that was not taken counts as settled. A node with one way in starts for each token, in order. A node with several
 * starts once, when all are closed. A cycle goes round again when every edge back to its head is closed, and the edges
 * that leave it close only after its last pass. So what starts, and with which tokens, never depends on timing.
 */
export class Scheduler<Token> {
  readonly #plan: Plan;
  readonly #gates: Gate<Token>[];
  #passes: Map<Cycle, { open: number; tokens: Token[] }> | undefined;
  #unsettled: PlanNode[] = [];
  #live = 1;

  /** START counts as running from the outset. */
  constructor(plan: Plan) {
    this.#plan = plan;
    this.#gates = plan.nodes.map((node) => ({
      tokens: [],
      open: countForward(node),
      running: node === plan.start,
      closed: false,
    }));
  }

  /** How many nodes are running, plus how many tokens are waiting. */
  get live(): number {
    return this.#live;
  }

  /** Records that a running node sent `token` to `targets`, and returns the nodes that this makes ready. */
  finish(node: PlanNode, token: Token, targets: readonly string[]): Ready<Token>[] {
    const several = targets.length > 1 ? new Set(targets) : undefined;
    this.#gate(node).running = false;
    this.#live--;
    this.#unsettled.push(node);
    for (const edge of node.out) {
      if (!(several ? several.has(edge.to.name) : edge.to.name === targets[0])) continue;
      (edge.repeats ? this.#pass(edge.repeats) : this.#gate(edge.to)).tokens.push(token);
      this.#live++;
      if (!edge.repeats) this.#unsettled.push(edge.to);
    }
    const ready: Ready<Token>[] = [];
    for (const next of this.#unsettled) this.#settle(next, ready);
    this.#unsettled = [];
    return ready;
  }

  #settle(node: PlanNode, ready: Ready<Token>[]): void {
    const gate = this.#gate(node);
    if (gate.running || gate.closed || node === this.#plan.end) return;
    const joins = node.in.length > 1;
    if (gate.tokens.length && (!joins || gate.open === 0)) {
      const tokens = gate.tokens.splice(0, joins ? gate.tokens.length : 1);
      gate.running = true;
      this.#live += 1 - tokens.length;
      ready.push({ node, tokens });
    } else if (gate.open === 0) {
      gate.closed = true;
      for (const edge of node.out) if (!edge.leaves) this.#close(edge);
    }
  }

  #close(edge: Edge): void {
    if (!edge.repeats) {
      this.#gate(edge.to).open--;
      this.#unsettled.push(edge.to);
    } else if (--this.#pass(edge.repeats).open === 0) {
      this.#endPass(edge.repeats);
    }
  }

  #endPass(cycle: Cycle): void {
    const { tokens } = this.#pass(cycle);
    this.#passes?.delete(cycle);
    if (!tokens.length) {
      for (const edge of cycle.exits) this.#close(edge);
      return;
    }
    for (const member of cycle.members) {
      const gate = this.#gate(member);
      gate.open = countForward(member, cycle);
      gate.closed = false;
      this.#unsettled.push(member);
    }
    this.#gate(cycle.head).tokens = tokens;
  }

  #pass(cycle: Cycle): { open: number; tokens: Token[] } {
    this.#passes ??= new Map();
    const pass = this.#passes.get(cycle) ?? { open: cycle.repeats.length, tokens: [] };
    this.#passes.set(cycle, pass);
    return pass;
  }

  #gate(node: PlanNode): Gate<Token> {
    return this.#gates[node.index] as Gate<Token>;
  }
}

/** The edges that a node waits for. On a cycle's later passes, those from outside it are closed already. */
function countForward(node: PlanNode, within?: Cycle): number {
  let count = 0;
  for (const edge of node.in) if (!edge.repeats && (!within || within.members.has(edge.from))) count++;
  return count;
}
