// Package safety proves that vsdfs loses nothing: through kills, power cuts and bad disks, against
// a plain directory, and beside hostile tenants. Its tests are short and seeded; flags make them
// long. docs/safety.md gives the commands and the results.
package safety
