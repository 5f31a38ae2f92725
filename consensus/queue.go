package consensus

import (
	"slices"

	"github.com/fairchain/fairchain/consensus/hba"
)

// queue is what waits for the application at one height, apart from the blocks
// to judge, which the machine names when their time has come.
type queue struct {
	build bool
	// unextended are this node's commits that lack their extension.
	unextended []*hba.Message
	// unchecked are others' commits whose extension the application has to see.
	unchecked []*hba.Message
	// offered has the first commit of each author and iteration, so that no
	// validator can have the application asked twice.
	offered map[ballot]*hba.Message
}

type ballot struct {
	from      int
	iteration int32
}

// offer queues a commit for its check. If the author has had its turn in that
// iteration, it returns that commit instead.
func (q *queue) offer(commit *hba.Message) (earlier *hba.Message) {
	key := ballot{commit.From, commit.Iteration}
	if earlier := q.offered[key]; earlier != nil {
		return earlier
	}
	if q.offered == nil {
		q.offered = map[ballot]*hba.Message{}
	}
	q.offered[key], q.unchecked = commit, append(q.unchecked, commit)
	return nil
}

// nextToCheck removes and returns a commit that could count in this iteration or
// an earlier one, or nil.
func (q *queue) nextToCheck(iteration int32) *hba.Message {
	return takeFirst(&q.unchecked, func(commit *hba.Message) bool { return commit.Iteration <= iteration })
}

// nextToExtend removes and returns a commit that is still of use, or nil.
func (q *queue) nextToExtend(decision *hba.Certificate) *hba.Message {
	return takeFirst(&q.unextended, func(commit *hba.Message) bool {
		return decision == nil || commit.Iteration == decision.Iteration
	})
}

func takeFirst(messages *[]*hba.Message, wanted func(*hba.Message) bool) *hba.Message {
	at := slices.IndexFunc(*messages, wanted)
	if at < 0 {
		return nil
	}
	m := (*messages)[at]
	*messages = slices.Delete(*messages, at, at+1)
	return m
}
