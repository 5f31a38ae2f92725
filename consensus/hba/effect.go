package hba

// Effect is something that the machine asks its caller to do. The caller
// carries effects out in the order in which they were returned.
type Effect interface{ effect() }

// Sign asks the caller to sign Message, make it durable together with
// [Machine.Proofs] and the block it names, broadcast it, and pass it back to
// [Machine.Receive].
type Sign struct{ Message *Message }

// Build asks for a new block of this node's own. The answer is [Machine.Built].
type Build struct{}

// Need asks the caller for a block, which it may have to fetch. It answers with
// [Machine.Have] and judges the block when [Machine.NextToJudge] names it, or
// else it judges at once and answers with [Machine.Hold].
type Need struct{ Value Value }

// SetTimer asks for [Machine.Timeout] after Lambdas times λ. It replaces any
// earlier timer of the same phase.
type SetTimer struct {
	Timer   Timer
	Lambdas int
}

// WakePioneer asks the caller to tell the pioneer that the clock has started.
type WakePioneer struct{}

// RelayInit asks the caller to broadcast another validator's init.
type RelayInit struct{ Message *Message }

// RelayCertificate asks the caller to broadcast a certificate.
type RelayCertificate struct{ Certificate *Certificate }

// Decide ends the height. The caller fetches the block if it is not held, and
// hands the certificate over to the next height's pioneer.
type Decide struct{ Certificate *Certificate }

// Conflict reports two different votes of one validator in one iteration.
type Conflict struct{ First, Second *Message }

func (Sign) effect()             {}
func (Build) effect()            {}
func (Need) effect()             {}
func (SetTimer) effect()         {}
func (WakePioneer) effect()      {}
func (RelayInit) effect()        {}
func (RelayCertificate) effect() {}
func (Decide) effect()           {}
func (Conflict) effect()         {}

// Timer names the end of one phase of one iteration.
type Timer struct {
	Iteration int32
	Phase     Phase
}

// Phase is a timed part of an iteration.
type Phase uint8

const (
	// Listen is the wait before a pre-commit in iteration 1, and before the
	// proposal in a later pioneer iteration.
	Listen Phase = iota
	// Stay is the time that a node gives the iteration to succeed.
	Stay
)
