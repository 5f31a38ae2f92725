// Package hba is one height of Hybrid Byzantine Agreement as a pure state
// machine: an input goes in, and effects come out. It has no clock, goroutine,
// I/O or randomness, and it trusts its caller to have checked signatures.
//
// docs/protocol.md is the specification. Each of its rules is a method of
// [Machine] under the same name:
//
//   - iteration.go: the table of iterations (sendFast, sendInit, preCommit, skip)
//   - rules.go: the rules that hold at any moment (commit, decide, forward, relay, handOver)
//   - leader.go: the choice of the leader
//   - blocks.go: what the application is asked (buildAfresh, outranks, worthJudging)
//   - absent.go: the two waits that may be cut short
//   - recover.go: what a peer that is behind needs, and what a restart restores
//
// A rule reads the state and acts if its condition holds. Every input updates
// the state and then runs all rules, so the order in which facts arrive does
// not matter.
package hba
