package hba

// commit is rule 1: on a pre-commit certificate for the current iteration,
// lock its value and vote for it, even after skip. An older certificate must
// not do: this node may have pre-committed another value since.
func (m *Machine) commit() {
	if m.best.Rank() == m.iteration {
		m.signCommit(m.best)
	}
}

func (m *Machine) signCommit(c *Certificate) {
	if m.maySign(Commit, c.Iteration) && (!m.config.CommitNeedsBlock || m.outranks(c)) {
		m.sign(&Message{Kind: Commit, Iteration: c.Iteration, Value: c.Value})
	}
}

// decide is rule 2: a commit certificate of any iteration ends the height.
func (m *Machine) decide() {
	if !m.decided {
		m.decided = true
		m.emit(Decide{m.decision})
	}
}

// forward is rule 3: follow a quorum that has moved on.
func (m *Machine) forward() {
	if m.skipped.Rank() >= m.iteration {
		m.emit(RelayCertificate{m.skipped})
		m.enter(m.skipped.Iteration + 1)
	}
	if m.best.Rank() > m.iteration {
		m.enter(m.best.Iteration)
	}
}

// relay is rule 4: share best and the leader, so that honest nodes come to
// choose alike. The fast path relays nothing, which keeps it at 2n²+n messages.
func (m *Machine) relay() {
	if !m.started || m.iteration == 0 {
		return
	}
	if m.best != m.relayedBest {
		m.relayedBest = m.best
		m.emit(RelayCertificate{m.best})
	}
	if m.leader != m.relayedLeader {
		m.relayedLeader = m.leader
		if m.leader != nil && m.leader.From != m.config.Self {
			m.emit(RelayInit{m.leader})
		}
	}
}

// handOver is the machine's part of rule 5: a node that decides before it has
// committed still commits, so that the chain does not record it as absent.
// This is safe in any iteration, as no other value can be decided any more.
func (m *Machine) handOver() {
	m.signCommit(m.decision)
}

// Commits returns the decision with every matching commit received since, or
// nil before the decision. It is the rest of rule 5.
func (m *Machine) Commits() *Certificate {
	if m.decision == nil {
		return nil
	}
	byAuthor := make([]*Message, len(m.config.Powers))
	for _, vote := range m.decision.Votes {
		byAuthor[vote.From] = vote
	}
	all := &Certificate{Kind: Commit, Iteration: m.decision.Iteration, Value: m.decision.Value}
	for from, vote := range byAuthor {
		if vote == nil {
			vote = m.votes.vote(Commit, all.Iteration, from)
		}
		if vote != nil && vote.Value == all.Value {
			all.Votes = append(all.Votes, vote)
		}
	}
	return all
}
