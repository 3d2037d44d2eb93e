#include "storage/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <utility>
#include <vector>

namespace dalab::host {

namespace fs = std::filesystem;

void cannot_write(const fs::path& path, int error_number) {
  throw WriteError(fmt::format("{}: cannot be written: {}", path.string(),
                               std::generic_category().message(error_number)));
}

OutputFile::OutputFile(fs::path path, std::uint64_t kept)
    : path_(std::move(path)),
      file_(open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666)),
      size_(kept) {
  if (file_ >= 0 && ftruncate(file_, static_cast<off_t>(kept)) == 0) return;
  const int error = errno;
  if (file_ >= 0) ::close(file_);
  cannot_write(path_, error);
}

OutputFile::~OutputFile() {
  if (file_ >= 0) ::close(file_);
}

void OutputFile::write_through(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t done = ::write(file_, bytes.data(), bytes.size());
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) cannot_write(path_, errno);
    bytes.remove_prefix(static_cast<std::size_t>(done));
  }
}

void OutputFile::write(std::string_view bytes) {
  size_ += bytes.size();
  if (buffer_.size() + bytes.size() <= 1U << 16U) {
    buffer_ += bytes;
    return;
  }
  write_through(buffer_);
  buffer_.clear();
  write_through(bytes);
}

void OutputFile::close() {
  write_through(buffer_);
  if (::close(std::exchange(file_, -1)) != 0) cannot_write(path_, errno);
}

Draft::Draft(fs::path target) : target_(std::move(target)), path_(path_for(target_)) {
  if (target_.has_parent_path()) make_folders(target_.parent_path());
}

Draft::~Draft() {
  if (!path_.empty()) unlink(path_.c_str());
}

void Draft::commit(bool durable) {
  if (durable) make_durable(path_);
  if (rename(path_.c_str(), target_.c_str()) != 0) cannot_write(target_, errno);
  path_.clear();
}

FolderDraft::FolderDraft(fs::path target, fs::path path)
    : target_(std::move(target)), path_(std::move(path)) {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
  make_folders(path_);
}

FolderDraft::~FolderDraft() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

void FolderDraft::commit() {
  const std::vector<fs::path> files(fs::directory_iterator(path_), {});
  for (const fs::path& file : files) make_durable(file);
  make_durable(path_);
  make_folders(target_.parent_path());
  if (rename(path_.c_str(), target_.c_str()) == 0) return;
  for (const fs::path& file : files) {
    const fs::path own = target_ / file.filename();
    if (rename(file.c_str(), own.c_str()) != 0) cannot_write(own, errno);
  }
}

void write_whole(const fs::path& path, std::string_view content) {
  Draft draft(path);
  OutputFile file(draft.path());
  file.write(content);
  file.close();
  draft.commit();
}

void make_folders(const fs::path& path) {
  std::error_code error;
  fs::create_directories(path, error);
  if (error) cannot_write(path, error.value());
}

void make_durable(const fs::path& path) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const int error = file >= 0 && fsync(file) == 0 ? 0 : errno;
  if (file >= 0) close(file);
  if (error != 0 && error != EINVAL)
    cannot_write(path, error);  // That is a file system with no such call.
}

}  // namespace dalab::host
