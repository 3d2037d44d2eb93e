#include "dalab/kit/process.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <system_error>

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
  Pipe() {
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("no pipe can be made", errno);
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

std::vector<std::string> with_inherited(std::vector<std::string> environment) {
  const std::ptrdiff_t own = std::ssize(environment);
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view name(*entry, std::string_view(*entry).find('=') + 1);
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

}  // namespace

Process::Process(const Command& command) {
  std::packaged_task<void()> starting([&] { start(command); });
  std::future<void> started = starting.get_future();
  parent_ = std::async(std::launch::async,
                       [task = std::move(starting), released = release_.get_future()]() mutable {
                         task();
                         released.wait();
                       });
  try {
    started.get();
  } catch (...) {
    release_.set_value();
    throw;
  }
}

void Process::start(const Command& command) {
  const std::vector<std::string> variables = with_inherited(command.environment);
  const std::vector<char*> arguments = pointers_to(command.arguments);
  const std::vector<char*> environment = pointers_to(variables);
  Pipe input;
  Pipe output;
  Pipe errors;
  Pipe failure;  // Closes unwritten if the program starts.
  const pid_t parent = getpid();
  id_ = fork();
  if (id_ == 0) {
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(input.ends[0], STDIN_FILENO);
    dup2(output.ends[1], STDOUT_FILENO);
    dup2(errors.ends[1], STDERR_FILENO);
    if (getppid() == parent && (command.folder.empty() || chdir(command.folder.c_str()) == 0)) {
      execvpe(arguments[0], arguments.data(), environment.data());
    }
    const int error = errno;
    _exit(write(failure.ends[1], &error, sizeof error) > 0 ? 127 : 126);
  }
  int error = errno;
  close_once(failure.ends[1]);
  if (id_ < 0 || read(failure.ends[0], &error, sizeof error) > 0) {
    if (id_ > 0) waitpid(id_, nullptr, 0);
    fail("'" + command.arguments[0] + "' cannot be started", error);
  }
  input_ = input.take(1);
  output_ = output.take(0);
  errors_ = errors.take(0);
}

Process::~Process() {
  kill(-id_, SIGKILL);  // It has not been waited for, so the number is still its own.
  while (waitpid(id_, nullptr, 0) < 0 && errno == EINTR) continue;
  for (int* file : {&input_, &output_, &errors_}) close_once(*file);
  release_.set_value();
}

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
    siginfo_t end{};
    waitid(P_PID, static_cast<id_t>(id_), &end, WEXITED | WNOHANG | WNOWAIT);
    collect(output_);
    collect(errors_);
    if (end.si_pid != 0) return end.si_status + (end.si_code == CLD_EXITED ? 0 : 128);
    if (std::chrono::steady_clock::now() >= deadline) return std::nullopt;
    std::array<pollfd, 2> files{{{output_, POLLIN, 0}, {errors_, POLLIN, 0}}};
    poll(files.data(), files.size(), output_ < 0 && errors_ < 0 ? 1 : 20);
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
  return std::filesystem::canonical(library.dli_fname).parent_path().parent_path();
}

}  // namespace dalab
