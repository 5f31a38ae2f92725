package database

import "golang.org/x/sys/windows"

// errLockHeld is how LevelDB fails to open a lock file that its holder does not share.
const errLockHeld = windows.ERROR_SHARING_VIOLATION
