/* supervisor FOLDER PROGRAM [ARGUMENT...] stands between dalab and a program that dalab starts.
 *
 * A process that is killed cannot clean up, and Linux's signal at a parent's death reaches only the
 * direct child. This process outlives dalab, adopts all of the program's descendants, and ends
 * them. It also learns the program's status where dalab cannot, as when SIGCHLD is ignored. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "report.h"

static void tell(struct dalab_supervisor_report report) {
  send(DALAB_SUPERVISOR_LINK, &report, sizeof report, MSG_NOSIGNAL);
}

/* Returns 0, or the errno. */
static int start(const char* folder, char** arguments, pid_t* program) {
  int failure[2]; /* Closes unwritten if the program starts. */
  if (pipe2(failure, O_CLOEXEC) != 0) return errno;
  const pid_t supervisor = getpid();
  *program = fork();
  if (*program < 0) return errno;
  int error = 0;
  if (*program == 0) {
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() == supervisor && (*folder == 0 || chdir(folder) == 0))
      execvp(arguments[0], arguments);
    error = errno;
    _exit(write(failure[1], &error, sizeof error) > 0 ? 127 : 126);
  }
  close(failure[1]);
  if (read(failure[0], &error, sizeof error) <= 0) error = 0;
  close(failure[0]);
  return error;
}

/* The program is left unreaped, so that the number of its process group stays its own. */
static void watch(pid_t program, int signals) {
  struct dalab_supervisor_report report = {0, 0, 0};
  struct pollfd files[2] = {{DALAB_SUPERVISOR_LINK, POLLIN, 0}, {signals, POLLIN, 0}};
  while (poll(files, 2, -1) >= 0 && files[0].revents == 0) {
    struct signalfd_siginfo received;
    while (read(signals, &received, sizeof received) > 0)
      report.terminated |= received.ssi_signo == SIGTERM;
    siginfo_t end = {0};
    while (waitid(P_ALL, 0, &end, WEXITED | WNOHANG | WNOWAIT) == 0 && end.si_pid != 0 &&
           end.si_pid != program) {
      waitpid(end.si_pid, NULL, 0); /* An orphan. */
      end.si_pid = 0;
    }
    if (end.si_pid != program) continue;
    report.status =
        end.si_code == CLD_EXITED ? W_EXITCODE(end.si_status, 0) : W_EXITCODE(0, end.si_status);
    tell(report);
    files[1].fd = -1;
  }
}

/* Those that have left the program's group, as the ranks of an mpirun do, become this process's
 * children when their parents die. */
static void end_descendants(pid_t program) {
  kill(-program, SIGKILL);
  kill(program, SIGKILL);
  waitpid(program, NULL, 0);
  for (int killed = 1; killed > 0;) {
    FILE* children = fopen("/proc/thread-self/children", "re");
    if (children == NULL) return;
    killed = 0;
    char* word = NULL;
    for (size_t room = 0; getdelim(&word, &room, ' ', children) > 0;) {
      const pid_t child = (pid_t)strtol(word, NULL, 10);
      if (child > 0 && kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) > 0) ++killed;
    }
    free(word);
    fclose(children);
  }
}

int main(int count, char** arguments) {
  if (count < 3 || fcntl(DALAB_SUPERVISOR_LINK, F_SETFD, FD_CLOEXEC) != 0) return 2;
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  sigset_t all; /* dalab starts it with all of them blocked. */
  sigfillset(&all);
  const int signals = signalfd(-1, &all, SFD_NONBLOCK | SFD_CLOEXEC);
  pid_t program = 0;
  const int error = signals < 0 ? errno : start(arguments[1], arguments + 2, &program);
  for (int file = 0; file < DALAB_SUPERVISOR_LINK; ++file) close(file);
  tell((struct dalab_supervisor_report){error, 0, 0});
  if (error == 0) watch(program, signals);
  if (program > 0) end_descendants(program);
  return 0;
}
