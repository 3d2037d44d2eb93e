// The folder of an experiment's results. Its manifest lists the files that are dalab's own.
#pragma once

#include <filesystem>
#include <mutex>
#include <set>
#include <vector>

#include "results/write_error.hpp"

namespace dalab::host {

constexpr int format_version = 1;

class ResultFolder {
 public:
  /// Takes the folder for this process. Throws an `InputError` if that would replace a result
  /// without `overwrite`, or a file that is not dalab's among `planned`.
  ResultFolder(std::filesystem::path path, bool overwrite, const std::vector<std::string>& planned);
  ~ResultFolder();
  ResultFolder(const ResultFolder&) = delete;

  /// Makes results/NAME-DATE-TIME, with a number added if that exists.
  static std::filesystem::path make_new(const std::string& name);

  const std::filesystem::path& path() const { return path_; }

  /// Where to write `name` before `commit` puts it in its place. Any thread may call these.
  std::filesystem::path draft(const std::string& name);
  void commit(const std::string& name) const;

  /// Both at once.
  void write(const std::string& name, std::string_view content);

 private:
  void take(bool overwrite, const std::vector<std::string>& planned);
  void write_manifest() const;

  std::filesystem::path path_;
  int lock_ = -1;
  std::mutex mutex_;
  std::set<std::string> files_;
};

/// The file appears whole, or not at all.
void write_whole(const std::filesystem::path& path, std::string_view content);

/// The CRC-32 of a file, as zlib computes it, in hexadecimal.
std::string checksum(const std::string& path);

}  // namespace dalab::host
