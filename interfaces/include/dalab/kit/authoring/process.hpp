#pragma once

#include <chrono>
#include <filesystem>
#include <optional>

#include "dalab/views.hpp"

namespace dalab {

/// A child program, started without a shell. It is killed, with all that it has started, when this
/// object goes or when dalab is killed.
class DALAB_API Process {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  struct Command {
    std::vector<std::string> arguments;
    std::filesystem::path folder;          ///< Where it runs; empty for where dalab does.
    std::vector<std::string> environment;  ///< NAME=VALUE, over the inherited ones.
  };

  /// Throws `std::runtime_error` if the program cannot be started.
  explicit Process(const Command& command);
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  static Deadline in(double seconds);

  enum class Transfer { done, ended, timed_out };
  Transfer send(std::span<const std::byte> bytes, Deadline deadline);
  Transfer receive(std::span<std::byte> bytes, Deadline deadline);

  /// Whether it has written to its standard output more than was received.
  bool has_more() const;

  /// Closes its input and waits for its end. Returns its status, with 128 added to a signal's
  /// number, or nothing at the deadline. Further standard output is added to `messages`.
  std::optional<int> finish(Deadline deadline);

  /// After `finish`: the signal that ended it, or 0 if it exited, with whatever status.
  int signal() const { return signal_; }

  /// After `finish`: whether SIGTERM reached it, as when a batch system signals a whole job.
  bool was_terminated() const { return terminated_; }

  /// What it wrote to its standard error. Of very much, the start and the end are kept.
  const std::string& messages() const { return messages_; }

 private:
  void stop();
  bool wait_for(int file, short event, Deadline deadline);
  void collect(int& file);

  int supervisor_ = -1;
  int link_ = -1;
  int input_ = -1;
  int output_ = -1;
  int errors_ = -1;
  std::string messages_;

  std::optional<int> status_;
  int signal_ = 0;
  bool terminated_ = false;
};

/// A new folder for temporary files, removed with all that is in it.
class DALAB_API TemporaryFolder {
 public:
  explicit TemporaryFolder(
      const std::filesystem::path& within = std::filesystem::temp_directory_path());
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// The folder with dalab's lib/, include/ and share/, in a build tree or an installation.
DALAB_API std::filesystem::path installation_root();

}  // namespace dalab
