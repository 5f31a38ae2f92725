// Package hostile checks that a testnet of real processes keeps going, and keeps
// its turns fair, when a validator or a peer misbehaves, a clock is wrong, or an
// application is slow, hangs or rejects.
package hostile
