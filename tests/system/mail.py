"""What a recipient finds in a report's mail."""

from tests.pdfs import pages_of


def attached_pdf(message):
    [attachment] = message.iter_attachments()
    assert attachment.get_content_type() == "application/pdf"
    return attachment.get_content()


def text_of(pdf):
    return " ".join(pages_of(pdf))
