package hba

import (
	"cmp"
	"slices"
)

// elect runs whenever an init or a block is added. The leader is the init with
// the lowest credential among those whose block this node accepts and whose
// author has not sent two. The contenders are those that would replace it if
// their block, which has not been judged yet, were accepted.
func (m *Machine) elect() {
	var candidates []*Message
	for _, inits := range m.inits {
		if len(inits) == 1 {
			candidates = append(candidates, inits[0])
		}
	}
	slices.SortFunc(candidates, func(a, b *Message) int { return cmp.Compare(a.Credential, b.Credential) })

	m.leader, m.contenders = nil, nil
	for _, init := range candidates {
		if m.acceptsFresh(init) {
			m.leader = init
			return
		}
		if !m.judged(init.Value) {
			m.contenders = append(m.contenders, init)
		}
	}
}
