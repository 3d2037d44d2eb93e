#include "dalab/kit/authoring/process.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <system_error>

#include "../../supervisor/report.h"

namespace dalab {
namespace {

constexpr std::size_t most_messages = 1U << 16U;

[[noreturn]] void fail(const std::string& what, int error) {
  throw std::system_error(error, std::generic_category(), what);
}

void close_once(int& file) {
  if (file >= 0) close(std::exchange(file, -1));
}

struct Pipe {
  explicit Pipe(bool both_ways = false) {
    const int status = both_ways
                           ? socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data())
                           : pipe2(ends.data(), O_CLOEXEC);
    if (status != 0) fail("no pipe can be made", errno);
  }
  ~Pipe() {
    for (int& end : ends) close_once(end);
  }
  Pipe(const Pipe&) = delete;

  int take(std::size_t end) {
    fcntl(ends[end], F_SETFL, O_NONBLOCK);
    return std::exchange(ends[end], -1);
  }

  std::array<int, 2> ends{};
};

std::vector<char*> pointers_to(const std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  pointers.reserve(texts.size() + 1);
  for (const std::string& text : texts) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

bool is_under_mpi_launcher() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"},
                             [](const char* name) { return std::getenv(name) != nullptr; });
}

// By these a launcher tells a process which rank it is. A child that saw them would take itself
// for that rank, and its own MPI_Init would fail or hang. What tunes the transport is the user's.
bool is_from_mpi_launcher(std::string_view name) {
  const auto begins = [&](std::string_view start) { return name.starts_with(start); };
  constexpr std::array launchers{
      "OMPI_",      "PMIX_",        "PMI_",      "ORTE_",
      "PRTE_",      "HYDI_",        "MPI_LOCAL", "MPIR_CVAR_CH3_INTERFACE",
      "SLURM_STEP", "SLURM_PROCID", "SLURM_PMI", "SLURM_LOCALID"};
  constexpr std::array users{
      "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_MCA_btl",        "OMPI_MCA_pml",       "OMPI_MCA_mtl",
      "OMPI_MCA_osc",           "OMPI_MCA_coll",       "OMPI_MCA_io",        "OMPI_MCA_plm_rsh",
      "OMPI_MCA_plm_ssh",       "OMPI_MCA_oob_tcp_if", "PMIX_INSTALL_PREFIX"};
  return std::ranges::any_of(launchers, begins) && std::ranges::none_of(users, begins);
}

std::vector<std::string> with_inherited(std::vector<std::string> environment) {
  const bool is_rank = is_under_mpi_launcher();
  const std::ptrdiff_t own = std::ssize(environment);
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view name(*entry, std::string_view(*entry).find('=') + 1);
    if (is_rank && is_from_mpi_launcher(name)) continue;
    const auto replaces = [&](const std::string& given) { return given.starts_with(name); };
    if (std::none_of(environment.begin(), environment.begin() + own, replaces))
      environment.emplace_back(*entry);
  }
  return environment;
}

// Writing to a child that has died must be an error, and not the end of dalab.
ssize_t write_without_signal(int file, std::span<const std::byte> bytes) {
  sigset_t broken;
  sigset_t before;
  sigemptyset(&broken);
  sigaddset(&broken, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken, &before);
  const ssize_t done = write(file, bytes.data(), bytes.size());
  const int error = errno;
  const timespec now{};
  sigtimedwait(&broken, nullptr, &now);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = error;
  return done;
}

// Returns 0, or the errno. `files` become its descriptors 0, 1, ...
int spawn_supervisor(const Process::Command& command, const std::array<int, 4>& files, pid_t& id) {
  static const std::string path = installation_root() / "lib/dalab/supervisor";
  std::vector<std::string> words{path, command.folder};
  words.insert(words.end(), command.arguments.begin(), command.arguments.end());
  const std::vector<std::string> variables = with_inherited(command.environment);
  const std::vector<char*> arguments = pointers_to(words);
  const std::vector<char*> environment = pointers_to(variables);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int number = 0; number < std::ssize(files); ++number)
    posix_spawn_file_actions_adddup2(&actions, files[static_cast<std::size_t>(number)], number);
  // A signal that dalab ignores would stay ignored in the program.
  sigset_t all;
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setsigmask(&attributes, &all);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);
  const int error =
      posix_spawn(&id, path.c_str(), &actions, &attributes, arguments.data(), environment.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

}  // namespace

Process::Process(const Command& command) {
  Pipe input;
  Pipe output;
  Pipe errors;
  Pipe link(true);
  if (const int error = spawn_supervisor(
          command, {input.ends[0], output.ends[1], errors.ends[1], link.ends[1]}, supervisor_)) {
    fail("dalab's own lib/dalab/supervisor cannot be started", error);
  }
  close_once(link.ends[1]);
  dalab_supervisor_report report{ECHILD, 0, 0};
  while (recv(link.ends[0], &report, sizeof report, 0) < 0 && errno == EINTR) continue;
  link_ = link.take(0);
  input_ = input.take(1);
  output_ = output.take(0);
  errors_ = errors.take(0);
  if (report.error == 0) return;
  stop();
  fail("'" + command.arguments[0] + "' cannot be started", report.error);
}

void Process::stop() {
  shutdown(link_, SHUT_RDWR);
  // Where SIGCHLD is ignored this fails, but only once the supervisor has ended.
  while (waitpid(supervisor_, nullptr, 0) < 0 && errno == EINTR) continue;
  for (int* file : {&link_, &input_, &output_, &errors_}) close_once(*file);
}

Process::~Process() { stop(); }

Process::Deadline Process::in(double seconds) {
  return std::chrono::steady_clock::now() +
         std::chrono::microseconds(static_cast<std::int64_t>(std::min(seconds, 1e9) * 1e6));
}

void Process::collect(int& file) {
  std::array<char, 4096> buffer{};
  for (int turn = 0; turn < 16 && file >= 0; ++turn) {
    const ssize_t count = read(file, buffer.data(), buffer.size());
    if (count == 0) close_once(file);
    if (count <= 0) return;
    messages_.append(buffer.data(), static_cast<std::size_t>(count));
    if (messages_.size() > most_messages)
      messages_.replace(most_messages / 4, most_messages / 2, "\n...\n");
  }
}

// Its messages are taken meanwhile, or it could block on writing them.
bool Process::wait_for(int file, short event, Deadline deadline) {
  while (std::chrono::steady_clock::now() < deadline) {
    std::array<pollfd, 2> files{{{file, event, 0}, {errors_, POLLIN, 0}}};
    poll(files.data(), files.size(), 50);
    if (files[1].revents != 0) collect(errors_);
    if (files[0].revents != 0) return true;
  }
  return false;
}

Process::Transfer Process::send(std::span<const std::byte> bytes, Deadline deadline) {
  while (!bytes.empty()) {
    if (!wait_for(input_, POLLOUT, deadline)) return Transfer::timed_out;
    const ssize_t done = write_without_signal(input_, bytes);
    if (done < 0 && errno != EAGAIN && errno != EINTR) return Transfer::ended;
    if (done > 0) bytes = bytes.subspan(static_cast<std::size_t>(done));
  }
  return Transfer::done;
}

Process::Transfer Process::receive(std::span<std::byte> bytes, Deadline deadline) {
  while (!bytes.empty()) {
    if (!wait_for(output_, POLLIN, deadline)) return Transfer::timed_out;
    const ssize_t done = read(output_, bytes.data(), bytes.size());
    if (done == 0 || (done < 0 && errno != EAGAIN && errno != EINTR)) return Transfer::ended;
    if (done > 0) bytes = bytes.subspan(static_cast<std::size_t>(done));
  }
  return Transfer::done;
}

bool Process::has_more() const {
  pollfd file{output_, POLLIN, 0};
  return poll(&file, 1, 0) > 0 && (file.revents & POLLIN) != 0;
}

std::optional<int> Process::finish(Deadline deadline) {
  close_once(input_);
  while (true) {
    // A supervisor that is killed takes the program with it, and reports nothing.
    dalab_supervisor_report report{0, SIGKILL, 0};
    if (!status_ && recv(link_, &report, sizeof report, 0) >= 0) {
      signal_ = WIFSIGNALED(report.status) ? WTERMSIG(report.status) : 0;
      status_ = signal_ != 0 ? 128 + signal_ : WEXITSTATUS(report.status);
      terminated_ = report.terminated != 0 || status_ == 128 + SIGTERM;
    }
    collect(output_);
    collect(errors_);
    if (status_ || std::chrono::steady_clock::now() >= deadline) return status_;
    std::array<pollfd, 3> files{{{output_, POLLIN, 0}, {errors_, POLLIN, 0}, {link_, POLLIN, 0}}};
    poll(files.data(), files.size(), 20);
  }
}

TemporaryFolder::TemporaryFolder(const std::filesystem::path& within) {
  std::string name = within / ".dalab-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) fail("no folder can be made in " + within.string(), errno);
  path_ = std::filesystem::absolute(name);
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::filesystem::path installation_root() {
  Dl_info library{};
  dladdr(&most_messages, &library);
  const std::filesystem::path folder = std::filesystem::canonical(library.dli_fname).parent_path();
  const bool is_tuned = folder.parent_path().filename() == "glibc-hwcaps";
  return (is_tuned ? folder.parent_path().parent_path() : folder).parent_path();
}

}  // namespace dalab
