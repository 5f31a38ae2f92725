package hba

// SetAbsent reports, for each validator, whether it is unreachable or has stopped
// keeping up. Absence only shortens waits, and no wait affects safety.
func (m *Machine) SetAbsent(absent []bool) []Effect {
	copy(m.absent, absent)
	return m.step()
}

// pioneerIsAbsent is the first short cut: nobody waits for a dead pioneer.
func (m *Machine) pioneerIsAbsent() bool {
	return !m.config.FullWaits && m.absent[m.config.Pioneer]
}

// heardEveryone is the second: iteration 1 stops listening once no init that
// could change the leader is still to come.
func (m *Machine) heardEveryone() bool {
	for author, inits := range m.inits {
		if len(inits) == 0 && !m.absent[author] {
			return false
		}
	}
	return !m.config.FullWaits
}
