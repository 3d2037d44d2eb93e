/* What the supervisor tells dalab: once when the program has started, and once when it has ended.
 */
#ifndef DALAB_SUPERVISOR_REPORT_H
#define DALAB_SUPERVISOR_REPORT_H

/* The supervisor's end of a socket. When the other end closes, dalab is done with it, or dead. */
#define DALAB_SUPERVISOR_LINK 3

struct dalab_supervisor_report {
  int error;      /* The errno with which the program could not be started, or 0. */
  int status;     /* As waitpid gives it. */
  int terminated; /* Whether the supervisor itself was sent SIGTERM. */
};

#endif
