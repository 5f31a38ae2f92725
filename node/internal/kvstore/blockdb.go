package kvstore

import (
	"fmt"

	dbm "github.com/cometbft/cometbft-db"
	"github.com/syndtr/goleveldb/leveldb"
)

// blockDB holds back Set and Delete until flush. Reads see only what has been
// flushed, which is all that the example needs: it writes in InitChain and
// Commit, and nothing that it reads there affects its state.
type blockDB struct {
	*dbm.GoLevelDB
	pending leveldb.Batch
}

func (db *blockDB) Set(key, value []byte) error {
	db.pending.Put(key, value)
	return nil
}

func (db *blockDB) Delete(key []byte) error {
	db.pending.Delete(key)
	return nil
}

func (db *blockDB) flush() error {
	defer db.pending.Reset()
	if err := db.DB().Write(&db.pending, nil); err != nil {
		return fmt.Errorf("writing to the kvstore database: %w", err)
	}
	return nil
}
