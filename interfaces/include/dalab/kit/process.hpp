#pragma once

#include <chrono>
#include <filesystem>
#include <future>
#include <optional>

#include "dalab/views.hpp"

namespace dalab {

/// A child program, started without a shell. It leads a process group of its own, all of which is
/// killed when this object goes. It is killed too if dalab is.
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

  /// What it wrote to its standard error. Of very much, the start and the end are kept.
  const std::string& messages() const { return messages_; }

 private:
  void start(const Command& command);
  bool wait_for(int file, short event, Deadline deadline);
  void collect(int& file);

  int id_ = -1;
  int input_ = -1;
  int output_ = -1;
  int errors_ = -1;
  std::string messages_;

  // Linux kills the child when the thread that started it ends, so it has one of its own.
  std::promise<void> release_;
  std::future<void> parent_;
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
