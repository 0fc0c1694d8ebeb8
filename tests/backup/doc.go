// Package backup tests shoal backup and shoal restore, DUMP and RESTORE, and that what earlier releases wrote still opens.
package backup
