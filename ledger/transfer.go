package ledger

import (
	"crypto/sha256"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"

	"github.com/fairchain/fairchain/internal/base/ledgerformat"
)

const signatureSize = ledgerformat.SignatureSize

var signingTag = sha256.Sum256([]byte("fairchain/transfer/v1"))

// Transfer is the ledger's only kind of transaction.
type Transfer struct {
	ChainID  string
	From, To Address
	Amount   uint64
	Fee      uint64
	Nonce    uint64 // the number of transfers that From has made before
}

func (t Transfer) encode() []byte {
	return ledgerformat.Transfer{
		ChainID: t.ChainID, From: ledgerformat.Address(t.From), To: ledgerformat.Address(t.To), Amount: t.Amount, Fee: t.Fee, Nonce: t.Nonce,
	}.Encode()
}

// DecodeTransfer reads a transaction. It does not check the signature.
func DecodeTransfer(tx []byte) (Transfer, error) {
	t, err := ledgerformat.DecodeTransfer(tx)
	return Transfer{t.ChainID, Address(t.From), Address(t.To), t.Amount, t.Fee, t.Nonce}, err
}

// signingDigest is BIP-340's tagged hash of an encoded transfer.
func signingDigest(body []byte) [32]byte {
	data := make([]byte, 0, 2*len(signingTag)+ledgerformat.MaxBodySize)
	data = append(append(data, signingTag[:]...), signingTag[:]...)
	return sha256.Sum256(append(data, body...))
}

// signedBy verifies the signature of a transaction that has been decoded.
func signedBy(from Address, tx []byte) bool {
	body, encoded := tx[:len(tx)-signatureSize], tx[len(tx)-signatureSize:]
	signature, err := schnorr.ParseSignature(encoded)
	if err != nil {
		return false
	}
	// Verify takes only x from the key and lifts it to the curve itself.
	// Parsing the key here as well would cost a second square root.
	var x, y btcec.FieldVal
	if x.SetBytes((*[32]byte)(&from)) != 0 {
		return false
	}
	digest := signingDigest(body)
	return signature.Verify(digest[:], btcec.NewPublicKey(&x, &y))
}
