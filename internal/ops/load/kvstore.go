package load

import (
	"encoding/binary"
	"math/rand/v2"
	"strconv"
)

// minSize leaves room for the longest key, its '=' and a value.
const minSize = 32

// kvstoreSources make key=value transactions with keys that no run repeats.
// The values are random, so that no disk or link gains by compressing them.
func (r *run) kvstoreSources() []source {
	sources := make([]source, r.Senders)
	for i := range sources {
		prefix, limit, made := strconv.FormatUint(rand.Uint64(), 36)+"-", share(r.Count, r.Senders, i), 0
		random := rand.NewPCG(rand.Uint64(), rand.Uint64())
		sources[i] = func(tx []byte) ([]byte, error) {
			if r.Count > 0 && made == limit {
				return nil, nil
			}
			made++
			tx = append(strconv.AppendInt(append(tx, prefix...), int64(made), 36), '=')
			for len(tx) < r.Size {
				// Eight characters from '?' to '~', a range without the kvstore's separators.
				const each = 0x0101010101010101
				tx = binary.LittleEndian.AppendUint64(tx, random.Uint64()&(63*each)+'?'*each)
			}
			return tx[:r.Size], nil
		}
	}
	return sources
}
