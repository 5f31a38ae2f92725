//go:build unix

package database

import "syscall"

// errLockHeld is how LevelDB's flock fails on a database that is open.
const errLockHeld = syscall.EWOULDBLOCK
