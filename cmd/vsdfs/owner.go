package main

import (
	"fmt"
	"math"
	"os/user"
	"strconv"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// parseOwner reads USER[:GROUP], by name or number. Only the user, and the group
// if one is named, may enter the volume.
func parseOwner(text string) (*api.Owner, error) {
	userName, groupName, _ := strings.Cut(text, ":")
	account, err := user.Lookup(userName)
	if err != nil {
		account, err = user.LookupId(userName)
	}
	if err != nil { // a number needs no account, as in a container
		account = &user.User{Uid: userName, Gid: userName}
	}
	owner, gid := &api.Owner{Mode: 0o700}, account.Gid
	if groupName != "" {
		owner.Mode, gid = 0o770, groupName
		if group, err := user.LookupGroup(groupName); err == nil {
			gid = group.Gid
		}
	}
	if owner.UID, err = parseID("user", account.Uid); err != nil {
		return nil, err
	}
	owner.GID, err = parseID("group", gid)
	return owner, err
}

func parseID(role, text string) (uint32, error) {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil || id == math.MaxUint32 {
		return 0, fmt.Errorf("there is no %s %q; give --owner a name from this host, or a number", role, text)
	}
	return uint32(id), nil
}
