#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "storage/write_error.hpp"

namespace dalab::host {

/// Every fault is a `WriteError` that names the file and the cause.
class OutputFile {
 public:
  /// Keeps that many bytes of what the file holds, and writes after them.
  explicit OutputFile(std::filesystem::path path, std::uint64_t kept = 0);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;

  void write(std::string_view bytes);
  std::uint64_t size() const { return size_; }
  void close();

 private:
  void write_through(std::string_view bytes);

  std::filesystem::path path_;
  int file_;
  std::uint64_t size_;
  std::string buffer_;
};

/// A file that appears whole, or not at all: it is written under another name, and removed unless
/// it is committed.
class Draft {
 public:
  /// Makes its folder.
  explicit Draft(std::filesystem::path target);
  ~Draft();
  Draft(const Draft&) = delete;

  static std::filesystem::path path_for(std::filesystem::path target) { return target += ".part"; }
  const std::filesystem::path& path() const { return path_; }

  /// A `durable` file is on the disk before it has its name, so that it outlasts a power cut.
  void commit(bool durable = false);

 private:
  std::filesystem::path target_;
  std::filesystem::path path_;
};

/// A folder whose files appear all at once, and outlast a power cut. They are written in `path`,
/// on the same file system.
class FolderDraft {
 public:
  FolderDraft(std::filesystem::path target, std::filesystem::path path);
  ~FolderDraft();
  FolderDraft(const FolderDraft&) = delete;

  const std::filesystem::path& path() const { return path_; }

  /// If the target has files already, these join them one by one.
  void commit();

 private:
  std::filesystem::path target_;
  std::filesystem::path path_;
};

void write_whole(const std::filesystem::path& path, std::string_view content);
void make_folders(const std::filesystem::path& path);

/// Waits until a file is on the disk.
void make_durable(const std::filesystem::path& path);

[[noreturn]] void cannot_write(const std::filesystem::path& path, int error_number);

}  // namespace dalab::host
