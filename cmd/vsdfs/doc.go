// Command vsdfs gives each tenant of a host a file system that performs at
// least as well as a device of the tenant's choosing.
//
// Each command has a file of its own, and root.go lists them. A command's usage
// line decides which operands and flags it requires (usage.go). Commands return
// errors; only main.go prints them and picks the exit status.
package main
